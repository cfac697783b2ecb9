import numpy as np
import pytest
import rasterio
import tomli_w


@pytest.fixture(scope="session")
def write_tiff():
    """Writes heights whose top left corner is at (left, top), in square pixels."""

    def write(path, heights, crs, left, top, pixel, **options):
        transform = rasterio.Affine(pixel, 0, left, 0, -pixel, top)
        shape = {"height": heights.shape[0], "width": heights.shape[1], "count": 1, "dtype": heights.dtype}
        with rasterio.open(path, "w", "GTiff", crs=crs, transform=transform, **shape, **options) as file:
            file.write(heights, 1)
        return path

    return write


@pytest.fixture(scope="session")
def write_landscape(write_tiff):
    """Writes height(east_m, north_m) around a place, projected so that distance and azimuth are true."""

    def write(path, height, latitude=-25.5, longitude=-50.4, reach_m=21_000, pixel_m=60):
        side = round(reach_m / pixel_m)
        axis = np.arange(-side, side + 1) * float(pixel_m)
        heights = height(*np.meshgrid(axis, -axis)).astype(np.float32)
        crs = f"+proj=aeqd +lat_0={latitude} +lon_0={longitude} +datum=WGS84"
        edge = axis[-1] + pixel_m / 2
        return write_tiff(path, heights, crs, -edge, edge, pixel_m)

    return write


@pytest.fixture(scope="session")
def write_config():
    """Writes a 1° beam on a 30 m tower where `write_landscape` puts its ground, with any changes."""

    def write(path, **changes):
        table = {
            "site": {"latitude_deg": -25.5, "longitude_deg": -50.4, "tower_height_m": 30},
            "terrain": {"max_range_m": 9000, "beamwidth_deg": 1.0, "elevations_deg": [0.6]},
        }
        for section, keys in changes.items():
            merged = table.get(section, {}) | keys
            table[section] = {key: value for key, value in merged.items() if value is not None}
        path.write_text(tomli_w.dumps(table), "utf-8")
        return path

    return write


@pytest.fixture(scope="session")
def hill(tmp_path_factory, write_landscape):
    """Ground at 100 m, and a cone 300 m high and 1 km in radius, 5 km away at azimuth 53.13°."""

    def height(east, north):
        return 100 + 300 * np.maximum(1 - np.hypot(east - 4000, north - 3000) / 1000, 0)

    return write_landscape(tmp_path_factory.mktemp("dem") / "hill.tif", height)
