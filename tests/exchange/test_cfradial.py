"""CfRadial as the manual opens it: drawn across north, selected by time, and with each run's own site."""

import re
from dataclasses import replace

import numpy as np
import pytest

from dsp.errors import InputError
from dsp.geodesy import Site
from recordings.events import Event
from recordings.interchange.cfradial_writer import Instrument, write_cfradial
from recordings.products.reader import Products
from recordings.products.writer import writing_products
from tests.pictures.maps import HEADER, NOON, two_showers, write_map
from tests.support import ROOT

HERE = Site("here", -25.5, -50.4, 900, None, 0, 1)


def exported(source, site=HERE, **header):
    with Products(source) as products:
        products.header = replace(products.header, **header)
        out = source.with_name("moments.nc")
        write_cfradial(products, out, site, Instrument(1e-5, 1e6, 60, 10), None, lambda done, total: None)
    return out


def opened(path):
    import xradar

    return xradar.io.open_cfradial1_datatree(path, first_dim="time")


@pytest.mark.parametrize("boresight_deg", [0, 350, 120])
def test_the_manuals_plot_puts_the_showers_where_they_are(tmp_path, monkeypatch, boresight_deg):
    import matplotlib.pyplot as plt
    from matplotlib.path import Path as Outline

    exported(write_map(tmp_path / "p.h5"), replace(HERE, boresight_deg=boresight_deg))
    monkeypatch.chdir(tmp_path)
    manual = (ROOT / "docs" / "export.md").read_text(encoding="utf-8")
    plt.figure()
    exec(re.search(r"```python\n(import xradar\n.*?)```", manual, re.S)[1], {})
    (mesh,) = plt.gcf().axes[0].collections
    corners, values = mesh.get_coordinates(), mesh.get_array()
    plt.close("all")

    def drawn(azimuth_deg, range_m=5720):
        bearing = np.radians(boresight_deg + azimuth_deg)
        point = range_m * np.sin(bearing), range_m * np.cos(bearing)
        cells = np.argwhere(~values.mask)
        outlines = (Outline(corners[[i, i, i + 1, i + 1], [j, j + 1, j + 1, j]]) for i, j in cells)
        return [
            values[i, j] for (i, j), each in zip(cells, outlines, strict=True) if each.contains_point(point)
        ]

    assert [drawn(azimuth_deg) for azimuth_deg in (-20, 0, 20, 40, 180)] == [[45], [], [35], [], []]


def test_rays_can_be_selected_by_time_even_where_runs_overlap(tmp_path):
    import xarray

    with writing_products(tmp_path / "p.h5", HEADER) as writer:
        for run, index in ((0, 0), (0, 1), (1, 0), (1, 1)):
            writer.write(replace(two_showers(index), run=run))
    with xarray.open_dataset(exported(tmp_path / "p.h5")) as rays:
        assert rays.indexes["time"].is_unique and rays.indexes["time"].is_monotonic_increasing
        middles_s = NOON + np.repeat([0.0625, 0.1875], 6)
        np.testing.assert_allclose(rays.time.astype("int64") / 1e9, middles_s, rtol=0, atol=1e-5)
    sweep = opened(tmp_path / "moments.nc")["sweep_2"].to_dataset()
    assert sweep.sel(time="2027-01-15T12:00:00.2", method="nearest").azimuth == 20


def test_a_simulation_and_its_warnings_are_marked_where_xradar_shows_them(tmp_path):
    with writing_products(tmp_path / "p.h5", HEADER) as writer:
        writer.add_events([Event("log", 0, NOON, {"level": "warning", "text": "Channel 1 is dead, já."})])
        writer.write(two_showers())
    marked = opened(exported(tmp_path / "p.h5", simulated=True)).attrs
    assert "SIMULATED" in marked["title"] and "Warning: Channel 1 is dead, já." in marked["comment"]
    assert marked["simulated"] == "true"
    real = opened(exported(write_map(tmp_path / "q.h5"))).attrs
    assert real["simulated"] == "false" and "simulated" not in (real["title"] + real["source"]).lower()


def test_each_run_has_its_own_boresight_and_no_run_anothers_site(tmp_path):
    with writing_products(tmp_path / "p.h5", HEADER) as writer:
        for run in range(2):
            writer.write(replace(two_showers(run), run=run))
    turned = replace(HERE, latitude_deg=-25.50001, boresight_deg=90, elevation_deg=3)
    tree = opened(exported(tmp_path / "p.h5", [HERE, turned]))
    assert [tree[f"sweep_{k}"].azimuth.values.tolist() for k in (0, 1)] == [[340, 0, 20], [70, 90, 110]]
    assert (tree["sweep_1"].sweep_fixed_angle, tree.latitude.shape) == (3, ())
    for moved in ({"latitude_deg": -25.501}, {"altitude_m": 950}, {"latitude_deg": None}):
        with pytest.raises(InputError, match="different sites"):
            exported(tmp_path / "p.h5", [HERE, replace(HERE, **moved)])
