"""Files for other map programs: GeoTIFF and KMZ."""

import zipfile
from html import escape
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import rasterio

from dsp.arrays import Array
from terrain.classes import class_names
from terrain.maps.canvas import MapCanvas, indexed_png
from terrain.maps.legend import OUTSIDE, dbz_entries, dbz_palette, dbz_steps, describe, entries, palette


def write_classes_tiff(path: Path, canvas: MapCanvas, row: int) -> None:
    """Write `echo_class` at the elevation in `row` as a GeoTIFF with a colour table."""
    lobes = len(canvas.result.lobes)
    codes = canvas.classes(row)
    with _create(path, canvas, row, codes, OUTSIDE) as file:
        file.write_colormap(1, dict(enumerate(map(tuple, palette(lobes).tolist()))))
        file.update_tags(FIXEDBEAM="echo_class", flag_meanings=" ".join(class_names(lobes)))
        file.write(codes, 1)


def write_blockage_tiff(path: Path, canvas: MapCanvas, row: int) -> None:
    """Write `blockage` at the elevation in `row` as a GeoTIFF."""
    blockage = canvas.blockage(row)
    with _create(path, canvas, row, blockage, np.nan) as file:
        file.update_tags(FIXEDBEAM="blockage")
        file.write(blockage, 1)


def write_echo_tiff(path: Path, canvas: MapCanvas, row: int) -> None:
    """Write `echo_dbz` at the elevation in `row` as a GeoTIFF."""
    dbz = canvas.echo_dbz(row)
    with _create(path, canvas, row, dbz, np.nan) as file:
        file.update_tags(FIXEDBEAM="echo_dbz")
        file.units = ["dBZ"]
        file.write(dbz, 1)


def _create(path: Path, canvas: MapCanvas, row: int, band: Array, nodata: float) -> Any:
    file = rasterio.open(
        path.absolute(),
        "w",
        driver="GTiff",
        height=band.shape[0],
        width=band.shape[1],
        count=1,
        dtype=band.dtype,
        nodata=nodata,
        crs="EPSG:4326",
        transform=rasterio.Affine(
            canvas.pixel_deg * canvas.aspect, 0, canvas.west_deg, 0, -canvas.pixel_deg, canvas.north_deg
        ),
        compress="deflate",
    )
    file.update_tags(elevation_deg=canvas.result.elevations_deg[row])
    return file


def write_kmz(path: Path, canvas: MapCanvas, name: str) -> None:
    """Write a KMZ with the site and overlays of the classes and the echo strength, the first one visible."""
    result, grid = canvas.result, canvas.result.grid
    kml = ElementTree.Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    legend = "".join(
        f'<br><span style="color:{colour[:7]}">■</span> {escape(label)}'
        for label, colour in entries(result)[1:] + dbz_entries()
    )
    document = _add(kml, "Document", name=name, description=f"Ground echoes: {describe(result)}{legend}")
    position = f"{grid.longitude_deg},{grid.latitude_deg},{result.altitude_m}"
    _add(_add(document, "Placemark", name=name), "Point", altitudeMode="absolute", coordinates=position)
    folder = _add(document, "Folder", name="Elevations", open=1)
    _add(_add(folder, "Style"), "ListStyle", listItemType="radioFolder")
    pictures = {}
    for row, elevation_deg in enumerate(result.elevations_deg):
        pictures[f"{elevation_deg:g}°", f"classes_{row}.png"] = indexed_png(
            canvas.classes(row), palette(len(result.lobes))
        )
    for row, elevation_deg in enumerate(result.elevations_deg):
        pictures[f"{elevation_deg:g}°, echo strength", f"echo_{row}.png"] = indexed_png(
            dbz_steps(canvas.echo_dbz(row)), dbz_palette()
        )
    box = {
        "north": canvas.north_deg,
        "south": canvas.south_deg,
        "east": canvas.east_deg,
        "west": canvas.west_deg,
    }
    for index, (label, file) in enumerate(pictures):
        overlay = _add(folder, "GroundOverlay", name=label, visibility=int(index == 0))
        _add(overlay, "Icon", href=file)
        _add(overlay, "LatLonBox", **box)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        # Readers take the first entry of a KMZ as its document.
        archive.writestr("doc.kml", ElementTree.tostring(kml, "utf-8", xml_declaration=True))
        for (_, file), png in pictures.items():
            archive.writestr(file, png)


def _add(parent: ElementTree.Element, tag: str, **children: object) -> ElementTree.Element:
    element = ElementTree.SubElement(parent, tag)
    for child, value in children.items():
        ElementTree.SubElement(element, child).text = str(value)
    return element
