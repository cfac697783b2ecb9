"""NMEA receivers, played through a pseudo-terminal."""

import os
import pty
import time
import tty
from datetime import UTC, datetime, timedelta
from functools import reduce
from operator import xor

import pytest

from drivers.gps import NmeaDecoder, checked
from hil.config.load import validated
from hil.live.hardware import open_gps
from hil.live.watch import utc_now_s

FIRST_FIXES = {
    "neo-m8n.log": ("2015-03-18 17:19:26", 44.069010, -121.314246, 1147.2),
    "garmin48.log": ("2001-06-06 22:53:08", -45.457633, 167.152750, 14.7),
    "jl-micro-jlt.log": ("2021-08-12 01:22:38", -34.908203, 138.596028, 53.3),
    "ublox-zed-f9t-ubx_nmea_l5.log": ("2025-07-31 19:33:34", 44.068854, -121.314135, 1139.9),
}


def sentence(body):
    return f"${body}*{reduce(xor, body.encode()):02X}\r\n".encode()


def rmc(clock, date="311224", status="A"):
    return sentence(f"GPRMC,{clock},{status},4807.038,N,01131.000,E,0,0,{date},,")


def gga(clock, latitude="4807.038"):
    return sentence(f"GPGGA,{clock},{latitude},N,01131.000,E,1,08,0.9,545.4,M,46.9,M,,")


def wait_until(ready, action=lambda: None):
    end_s = time.monotonic() + 30
    while not ready():
        assert time.monotonic() < end_s
        action()
        time.sleep(0.02)


class Receiver:
    """A pseudo-terminal behind a link, as a USB receiver is behind /dev/serial/by-id."""

    def __init__(self, link):
        self.link = link

    def plug_in(self):
        self._ends = pty.openpty()
        tty.setraw(self._ends[1])
        self.link.symlink_to(os.ttyname(self._ends[1]))

    def unplug(self):
        self.link.unlink()
        for end in self._ends:
            os.close(end)

    def say(self, data):
        while data:
            data = data[os.write(self._ends[0], data) :]


@pytest.fixture
def wired(tmp_path):
    receiver = Receiver(tmp_path / "gps")
    receiver.plug_in()
    gps = open_gps(validated({"gps": {"port": str(receiver.link)}}, tmp_path))
    wait_until(lambda: gps.connected)
    yield receiver, gps
    gps.close()
    assert not gps.connected
    receiver.unplug()


@pytest.mark.parametrize("name", FIRST_FIXES)
def test_real_logs_give_their_first_fix(wired, shared_data, name):
    receiver, gps = wired
    log = (shared_data / "nmea" / name).read_bytes()
    second_fix = log.index(b"RMC,", log.index(b"GGA,"))
    receiver.say(log[:second_fix])
    wait_until(gps.latest)
    fix, (utc, *place) = gps.latest(), FIRST_FIXES[name]
    assert fix.utc == datetime.fromisoformat(utc).replace(tzinfo=UTC)
    assert [fix.latitude_deg, fix.longitude_deg, fix.altitude_m] == pytest.approx(place, abs=1e-6)
    receiver.say(log[second_fix:])
    wait_until(lambda: gps.latest().utc > fix.utc)
    assert 0 <= gps.latest().age_s < fix.age_s


def test_a_receiver_without_a_fix_gives_none(wired, shared_data):
    receiver, gps = wired
    log = (shared_data / "nmea" / "ublox-lea-5q.log").read_bytes()
    assert NmeaDecoder().feed(log) == []
    receiver.say(log + rmc("120000") + gga("120000"))
    wait_until(gps.latest)
    assert gps.latest().utc == datetime(2024, 12, 31, 12, tzinfo=UTC)


def test_a_receiver_that_is_unplugged_keeps_its_last_fix_and_is_found_again(wired):
    receiver, gps = wired
    receiver.say(rmc("120000") + gga("120000"))
    wait_until(gps.latest)
    receiver.unplug()
    wait_until(lambda: not gps.connected)
    assert (gps.latest().utc.second, gps.latest().satellites) == (0, 8)
    receiver.plug_in()
    wait_until(lambda: gps.latest().utc.second == 5, lambda: receiver.say(rmc("120005") + gga("120005")))


def test_bytes_may_come_one_at_a_time(shared_data):
    log = (shared_data / "nmea" / "ublox-zed-f9t-ubx_nmea_l5.log").read_bytes()
    decoder = NmeaDecoder()
    fixes = [fix for k in range(len(log)) for fix in decoder.feed(log[k : k + 1])]
    assert len({fix.utc for fix in fixes}) == len(fixes) == log.count(b"$GNGGA")


def test_the_date_turns_at_midnight_before_the_receiver_says_so():
    fixes = NmeaDecoder().feed(rmc("235959") + gga("235959") + gga("000000"))
    assert fixes[-1].utc == datetime(2025, 1, 1, tzinfo=UTC)


def test_a_receiver_that_sends_only_one_kind_of_sentence_still_gives_a_fix():
    (fix,) = NmeaDecoder().feed(rmc("120000") + rmc("120001"))
    assert (fix.latitude_deg, fix.altitude_m) == (pytest.approx(48.1173), None)
    (fix,) = NmeaDecoder().feed(gga("120000") + gga("120001"))
    assert abs(fix.utc - datetime.now(UTC)).total_seconds() < 12.1 * 3600


@pytest.mark.parametrize(
    "bad",
    [
        gga("120000").replace(b"4807", b"4907"),
        gga("120000", latitude="9907.038"),
        gga("120000", latitude="north"),
        gga("996100"),
        sentence("GPGGA,120000"),
        rmc("120000", status="V") + gga("120000"),
    ],
)
def test_a_damaged_or_void_sentence_gives_no_fix(bad):
    assert NmeaDecoder().feed(rmc("115959") + bad) == []


def test_no_port_means_no_receiver(tmp_path):
    assert open_gps(validated({}, tmp_path)) is None


@pytest.mark.parametrize(
    ("date", "computer", "believed", "words"),
    [
        ("311224", "2024-12-31 12:00:02", "2024-12-31", None),
        ("220899", "2019-04-07 12:00:00", "2019-04-07", "week rollover"),  # the first and the second rollover
        ("220899", "2038-11-21 12:00:00", "2038-11-21", "2048 weeks"),
        ("120821", "2026-12-21 12:00:00", None, "not trusted"),
        ("311224", "1970-01-01 00:01:00", "2024-12-31", "Times come from the GPS"),
        ("311224", "2024-12-31 15:00:00", "2024-12-31", "Set the computer's clock"),
    ],
)
def test_a_date_far_from_the_computers_is_not_trusted_without_a_word(date, computer, believed, words):
    (received,) = NmeaDecoder().feed(rmc("120000", date) + gga("120000"))
    fix, warning = checked(received, datetime.fromisoformat(computer).replace(tzinfo=UTC))
    assert (f"{fix.utc:%Y-%m-%d}" if fix.credible else None) == believed
    assert words in warning if words else warning is None


@pytest.mark.parametrize("behind", [timedelta(weeks=1024), timedelta(days=400)])
def test_a_run_keeps_todays_date_with_a_receiver_in_the_past(tmp_path, caplog, behind):
    receiver = Receiver(tmp_path / "gps")
    receiver.plug_in()
    gps = open_gps(validated({"gps": {"port": str(receiver.link)}}, tmp_path))

    def send():
        then = datetime.now(UTC) - behind
        os.write(receiver._ends[0], 2 * (rmc(f"{then:%H%M%S}", f"{then:%d%m%y}") + gga(f"{then:%H%M%S}")))

    try:
        wait_until(gps.latest, send)
        assert utc_now_s(gps) == pytest.approx(time.time(), abs=60)
    finally:
        gps.close()
        receiver.unplug()
    assert caplog.text.count("The GPS says") == 1
