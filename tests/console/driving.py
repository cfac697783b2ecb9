"""Pressing a console's keys and reading its screen; dwells and sessions made by hand."""

import asyncio
import functools
import threading
import time
from collections import deque
from contextlib import asynccontextmanager, closing
from dataclasses import replace

import numpy as np
from textual.events import Key

from hil.config.load import Overlay
from hil.console import open_reel
from hil.console.live import LiveConsole
from hil.console.player import Player
from hil.console.replay import ReplayConsole
from hil.live.status import Status
from recordings.events import Event
from recordings.products.format import DETECTION, Dwell, ProductsHeader
from tests.support import configured

SMALL, LARGE = (80, 24), (160, 50)
NOON = 1_800_014_400.0  # 2027-01-15 12:00:00 UTC
PULSES, DWELL_S = 250, 0.125


def piloted(test):
    """Lets a coroutine be a test."""

    @functools.wraps(test)
    def run(*arguments, **options):
        asyncio.run(test(*arguments, **options))

    return run


class Operator:
    def __init__(self, pilot):
        self.app, self.pilot, self.press = pilot.app, pilot, pilot.press

    @property
    def strips(self):
        return self.app.screen._compositor.render_strips()

    @property
    def text(self):
        return "\n".join(strip.text for strip in self.strips)

    async def until(self, condition, what=""):
        deadline = time.monotonic() + 60
        while not condition():
            assert time.monotonic() < deadline, f"never saw {what}:\n{self.text}"
            await asyncio.sleep(0.03)

    async def sees(self, *texts, without=()):
        def seen():
            text = self.text
            return all(one in text for one in texts) and not any(one in text for one in without)

        await self.until(seen, f"{texts} without {without}")

    def burst(self, *keys):
        """Queue keys all at once, as a slow link or a paste without brackets delivers them."""
        for key in keys:
            self.app.post_message(Key(key, key if len(key) == 1 else None))

    async def answer(self, text):
        await self.press(*text, "enter")

    async def sees_it_end(self):
        await self.until(lambda: self.app.return_code == 0, "the end")


@asynccontextmanager
async def live(session, size=SMALL, stop=None):
    async with LiveConsole(session, stop or threading.Event()).run_test(size=size) as pilot:
        yield Operator(pilot)


@asynccontextmanager
async def paused_replay(path, size=SMALL):
    with closing(Player(open_reel([path], Overlay()))) as player:
        player.play(False)
        player.seek(0)
        async with ReplayConsole(player, threading.Event()).run_test(size=size) as pilot:
            yield Operator(pilot)


def header_of(looks=(-20, 0, 20), bins=400, channels=3, half_width_deg=10):
    """Bins from 1 to 11 km; velocity folds at 25 m/s."""
    range_m = 1000 + 10_000 * np.arange(bins) / bins
    toml = f"processing.pulses_per_dwell = {PULSES}"
    return ProductsHeader(range_m, np.array(looks, float), channels, toml, 2000.0, 0.05, half_width_deg, True)


def dwell_of(header, index=0, targets=((6000, 20),), **changes):
    """Noise, and one detected cell of 20 dB going away at 12 m/s for each (range, azimuth)."""
    looks, bins, channels = len(header.azimuth_deg), len(header.range_m), header.channels
    hit = np.zeros((looks, bins), bool)
    found = np.zeros(len(targets), DETECTION)
    for row, (range_m, azimuth_deg) in enumerate(targets):
        hit[np.abs(header.azimuth_deg - azimuth_deg).argmin(), np.abs(header.range_m - range_m).argmin()] = (
            True
        )
        found["range_m"][row], found["azimuth_deg"][row] = range_m, azimuth_deg
    found["snr_db"], found["velocity_m_s"] = 20, 12
    echo = hit.any(axis=0)
    dwell = Dwell(
        time=NOON + (index + 0.5) * DWELL_S,
        dwell_index=index,
        pulses=PULSES,
        expected_pulses=PULSES,
        duration_s=DWELL_S,
        blanked_pulses=0,
        level_dbfs=-41.0 - np.arange(channels),
        clipped_pulses=np.zeros(channels, int),
        power_db=np.where(echo, -45.0, -65.0),
        noise_db=np.full(bins, -65.0),
        snr_db=np.where(echo, 20, np.nan),
        velocity_m_s=np.full(bins, 12.0),
        width_m_s=np.ones(bins),
        reflectivity_dbz=np.where(echo, 33, np.nan),
        cell_snr_db=np.where(hit, 20, np.nan),
        cell_velocity_m_s=np.where(hit, 12, np.nan),
        cell_width_m_s=np.where(hit, 1, np.nan),
        cell_reflectivity_dbz=np.where(hit, 33, np.nan),
        cell_flags=np.zeros((looks, bins), np.uint8),
        clutter_db=np.full((looks, bins), -90.0),
        statistic=np.where(hit, 0.9, 0.1),
        threshold=np.full((looks, bins), 0.5),
        detected=hit,
        cross_power_db=np.where(hit, 20, np.nan),
        correlation=np.tile(np.where(echo, 0.97, 0.02), (channels, 1)),
        phase_deg=np.tile(35.0 * np.arange(channels)[:, None], bins),
        detector=0,
        pfa=1e-5,
        detections=found,
    )
    return replace(dwell, **changes)


def without_map(dwell):
    """Return the dwell as products of version 1 have it."""
    return replace(dwell, **{name: None for name in vars(dwell) if name.startswith("cell_")})


class StillSession:
    """Stands in for a session whose state a test sets."""

    def __init__(self, header=None, **status):
        self.header = header or header_of()
        positions = {"positions_m": [0.026 * k for k in range(self.header.channels)]}
        self.config = configured({"processing": {"pulses_per_dwell": PULSES}, "array": positions})
        self.dwells, self.events, self.error = deque([dwell_of(self.header)], 8), deque(), None
        self.state = replace(Status("running", False, True, True, "optimal", 1e-5), **status)
        self.calls = []

    def status(self):
        return self.state

    def set(self, **status):
        self.state = replace(self.state, **status)

    def log(self, text, level="info"):
        self.events.append(Event("log", 0, NOON, {"level": level, "text": text}))

    def set_transmit(self, on):
        self.calls.append(("transmit", on))
        self.set(transmitting=on and self.state.armed)

    def add_note(self, text):
        self.calls.append(("note", text))

    def stop(self):
        self.calls.append(("stop",))
