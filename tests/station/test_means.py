"""Products that are means: what a kill leaves of the one under way, and means made from a capture."""

import shutil
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

import fixedbeam
from hil.config.load import Overlay
from hil.console.following import Follower
from hil.live import means_output
from hil.live.run_files import remove_earlier_run
from recordings.products.record import Record
from tests.pictures.maps import HEADER, two_showers
from tests.station.stations import names, showers, station
from tests.support import configured

DWELL_S, START_S = 0.25, 1_800_000_000.0
MEANS = {"products": {"mean_s": 2}}


def running(folder, dwells, start_s=START_S, name="p.h5"):
    """A run's output after so many dwells. A copy of its folder is what a kill would leave."""
    folder.mkdir(exist_ok=True)
    stated = HEADER.configuration + "\n[products]\nmean_s = 2\nsync_interval_s = 0.5\n"
    header = replace(HEADER, configuration=stated).with_runs()
    output = means_output.products_output(folder / name, header, configured(MEANS))
    for index in range(dwells):
        output._flush_at = output._tail._flush_at = 0.0  # as if the dwells came in real time
        output.write(replace(two_showers(index), time=start_s + (index + 0.5) * DWELL_S, duration_s=DWELL_S))
    return output


def lengths_s(path):
    with Record(path) as record:
        assert not record.outages().size and not record.repeated_dwells
        return record.array("duration_s").tolist()


@pytest.mark.parametrize("renew_s", [0, 1e9])
@pytest.mark.parametrize(("dwells", "left_s"), [(5, [0.5, 0.5]), (16, [2, 2]), (23, [2, 2, 0.5, 0.5, 0.5])])
def test_a_kill_leaves_the_mean_under_way_and_a_stop_leaves_no_tail(
    tmp_path, monkeypatch, renew_s, dwells, left_s
):
    monkeypatch.setattr(means_output, "_RENEW_S", renew_s)
    output = running(tmp_path / "live", dwells)
    killed = shutil.copytree(tmp_path / "live", tmp_path / "killed")
    found_s = lengths_s(killed)  # a tail that was never renewed has the earlier means' dwells too
    assert sum(found_s) == sum(left_s) and (renew_s or found_s == left_s)
    if dwells > 8:
        assert lengths_s(killed / "p.h5") == found_s and lengths_s(tmp_path / "live") == [2, 2]
    output.close([])
    assert [path.name for path in (tmp_path / "live").iterdir()] == ["p.h5"]
    assert sum(lengths_s(tmp_path / "live")) == dwells * DWELL_S


def test_the_next_run_uncovers_a_left_tail_and_force_removes_it(tmp_path):
    live = running(tmp_path / "live", 4)
    killed = shutil.copytree(tmp_path / "live", tmp_path / "killed")
    means_output.uncover_tails(tmp_path / "live")
    assert names(tmp_path / "live") == []
    live.close([])
    for name in ("p.tail.h5", ".notes.tail.h5"):
        (killed / name).write_text("the user's")
    running(killed, 2, START_S + 1).close([])
    assert names(killed) == ["p.h5", "p.tail.h5", "p.tail_2.h5"] and lengths_s(killed) == [0.5] * 3
    (killed / "p.tail_2.h5").rename(killed / ".p.tail.h5")
    remove_earlier_run(None, killed / "p.h5")
    assert sorted(path.name for path in killed.iterdir()) == [".notes.tail.h5", "p.tail.h5"]


@pytest.mark.parametrize("name", ["", "*.h5", "{utc}.h5", "20270115-080000.h5"])
def test_following_takes_a_tail_only_once_its_run_is_dead(tmp_path, name):
    def seen_s(folder):
        with closing(Follower([folder / name], Overlay()).poll()) as source:
            return source.elapsed_s(source.length)

    live = running(tmp_path / "live", 12, name="20270115-080000.h5")
    killed = shutil.copytree(tmp_path / "live", tmp_path / "killed")
    assert (seen_s(tmp_path / "live"), seen_s(killed)) == (2, 3)
    means_output.uncover_tails(killed)
    assert seen_s(killed) == 3
    live.close([])


def test_reprocess_makes_the_means_of_the_dwells_and_of_the_run(tmp_path, cli):
    start = {"scene": {"start_utc": "2027-01-15T09:00:00Z"}, "products": {"mean_s": 0.096}}
    files = ("--record", tmp_path / "c.h5", "--out", tmp_path / "live.h5")
    cli("run", station(tmp_path, showers((0, 99)), start), "--dwells", 6, *files)
    cli("reprocess", tmp_path / "c.h5", "--out", tmp_path / "means.h5", "--set", "products.mean_s=0.096")
    live, means = (fixedbeam.open_products(tmp_path / name) for name in ("live.h5", "means.h5"))
    dwells = fixedbeam.process(tmp_path / "c.h5")
    assert (dwells.sizes["dwell"], means.pulses.values.tolist()) == (6, [384, 384])
    by_hand = 10 * np.log10((10 ** (dwells.power_db.values / 10)).reshape(2, 3, -1).mean(1))
    np.testing.assert_allclose(means.power_db, by_hand, atol=1e-3)
    np.testing.assert_allclose(means.cell_snr_db, live.cell_snr_db, atol=0.1)
    facts = cli("info", tmp_path / "means.h5", "--json").json
    assert (facts["start_utc"], facts["end_utc"]) == ("2027-01-15T09:00:00.000Z", "2027-01-15T09:00:00.192Z")
