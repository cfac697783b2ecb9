"""A radio for a measurement that needs the chirp."""

from collections.abc import Iterator
from contextlib import contextmanager

from dsp.errors import InputError, RadioError
from hil.config.load import changed
from hil.config.root import Config
from hil.live.signals import stop_on_signals
from hil.live.station import Station, Stopped

SIMULATED = 'SIMULATED: radio.driver is "sim", so this says nothing of any radio.'


@contextmanager
def bench_station(config: Config, *, arm: bool) -> Iterator[Station]:
    """Yield a started station, and close it however the block ends."""
    if config.radio.driver != "sim" and not (arm or config.radio.outside_transmitter):
        raise InputError("This measurement transmits. Check the attenuators, then add --arm.")
    free = changed(config, {"scene": {"pace": "free"}})
    try:
        with stop_on_signals() as stop, Station(free, arm=arm, stop=stop) as station:
            station.start()
            yield station
    except Stopped:
        raise RadioError("Stopped before the measurement was complete.") from None
