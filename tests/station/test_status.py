"""The status folder."""

import json
import time
from contextlib import closing
from datetime import datetime
from html.parser import HTMLParser

import pytest

from hil.commands import status_folder
from hil.commands.map_drawer import MapDrawer
from hil.config.load import load_config
from hil.live.outputs import Request
from hil.live.session import Session
from tests.station.stations import showers, station
from tests.support import wait_until

MARKUP = '<b>São</b> & "$x$" </title>'


class Page(HTMLParser):
    def __init__(self, folder):
        super().__init__()
        self.tags, self.text = [], {}
        self.feed((folder / "index.html").read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(dict(attributes).get("id", tag))

    def handle_data(self, data):
        if self.tags:
            self.text.setdefault(self.tags[-1], data)


def report(folder):
    return json.loads((folder / "status.json").read_text(), parse_constant=pytest.fail)


def test_a_live_report_expires_and_a_silent_radar_is_not_running(tmp_path):
    www = tmp_path / "www"
    tables = showers((0, 1e6)), {"site": {"name": MARKUP}, "scene": {"pace": "real_time"}}
    config = load_config(station(tmp_path, *tables, status_interval_s=5, status_late_s=0.2))
    folder = status_folder.StatusFolder(www, config, force=False)
    assert report(www)["state"] == "starting" and "img" not in Page(www).tags
    with closing(folder), Session(config, Request()) as session:
        with folder.following(session):
            wait_until(lambda: session.latest)
        session.warnings.append(MARKUP)
        with (www / "status.json").open() as reader:
            wait_until(
                lambda: folder.write() or (report(www)["state"] == "running" and report(www)["map_utc"])
            )
            assert json.load(reader)["updated_utc"] < report(www)["updated_utc"]  # a reader keeps its file
        facts, page = report(www), Page(www)
        session.set_transmit(False)
        wait_until(lambda: folder.write() or report(www)["state"] == "stalled")
    updated, stale = (datetime.fromisoformat(facts[name]) for name in ("updated_utc", "stale_after_utc"))
    assert (stale - updated).total_seconds() == pytest.approx(
        5.2, abs=0.01
    ) and updated.timestamp() < time.time()
    assert facts["simulated"] and facts["map_detections"] and facts["station"] == MARKUP
    assert "b" not in page.tags and page.text["h1"] == page.text["title"] == MARKUP and "img" in page.tags
    # Unless its script has checked the time, the page must not say that the station runs.
    assert "Running" not in page.text["state"] and f"{stale:%H:%M:%S} UTC" in page.text["state"]
    assert (www / "map.png").read_bytes().startswith(b"\x89PNG")
    assert sorted(path.name for path in www.iterdir()) == ["index.html", "map.png", "status.json"]


def test_the_last_report_says_how_the_run_ended(tmp_path, cli, monkeypatch):
    monkeypatch.setattr(MapDrawer, "draw", lambda *given: None)
    config = station(tmp_path, status_folder=str(tmp_path / "www"))
    assert cli("run", config, "--dwells", 2).status == 0
    assert (report(tmp_path / "www")["state"], report(tmp_path / "www")["dwells"]) == ("stopped", 2)
    assert cli("run", config, "--set", "array.pattern_file=missing.csv").status == 2
    page = Page(tmp_path / "www")
    assert (
        page.text["state"].startswith("Failed")
        and "missing.csv" in page.text["li"]
        and "img" not in page.tags
    )


def test_a_web_site_is_not_overwritten_and_a_folder_that_fails_does_not_stop_the_run(
    tmp_path, cli, monkeypatch
):
    (tmp_path / "index.html").write_text("mine")
    config = station(tmp_path, status_folder=str(tmp_path))
    outcome = cli("run", config, "--dwells", 2)
    assert (
        outcome.status == 2 and "--force" in outcome.err and (tmp_path / "index.html").read_text() == "mine"
    )

    def refuse(path):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(status_folder, "whole_file", refuse)
    monkeypatch.setattr(MapDrawer, "draw", lambda *given: refuse(given))
    outcome = cli("run", config, "--dwells", 2, "--force", "--json")
    assert outcome.json["dwells"] == 2 and outcome.err.count("status folder could not be written") == 1
