"""One numbering of pulses across restarts, and the count of those that were lost."""

from dataclasses import replace

from drivers.soapy.ledger import NO_LEAKAGE, UNSENT_CAUSES
from drivers.soapy.stream import Stream
from dsp.pulses import PulseBlock


class Tally:
    """Every pulse of a stream is given to `deliver` or to `lose`, in order."""

    def __init__(self) -> None:
        self.lost: dict[str, int] = {}
        """Pulses by cause. It is replaced, never changed, so any thread may keep it."""
        self.epoch = 0
        self.unheard = 0
        """Pulses in a row that came without a chirp."""
        self._counted = 0
        self._first_pulse = self._clock_offset = 0
        self._delivered = self._heard = False

    def lose(self, cause: str, pulses: int) -> None:
        """Count pulses that are left out."""
        if pulses > 0:
            self._counted += pulses
            self.unheard += pulses if cause in UNSENT_CAUSES else 0
            self._count_lost(cause, pulses)

    def deliver(self, block: PulseBlock, *, found: bool) -> PulseBlock:
        """A stream's block in the run's numbering. Where pulses are `found`, a silence is a loss."""
        self._counted, self._delivered = int(block.pulse_index[-1]) + 1, True
        self.unheard = 0 if block.transmitted else self.unheard + len(block)
        self._heard |= block.transmitted
        if found and self._heard and not block.transmitted:
            self._count_lost(NO_LEAKAGE, len(block))
        return replace(
            block,
            pulse_index=block.pulse_index + self._first_pulse,
            clock_index=block.clock_index + self._clock_offset,
            epoch=self.epoch,
        )

    def expect_silence(self) -> None:
        """The transmitter is off on purpose."""
        self._heard, self.unheard = False, 0

    def restart(self, earlier: Stream, stream: Stream, interval: int, interval_s: float) -> None:
        """Number a new stream's pulses by the time that passed: on the radio's clock, if that kept going."""
        if self._delivered:
            passed_s = stream.origin_monotonic_s - earlier.origin_monotonic_s
            pulses = (stream.origin - earlier.origin) // interval
            if abs(pulses * interval_s - passed_s) > 0.1 + 1e-4 * passed_s:
                pulses = round(passed_s / interval_s)
            pulses = max(pulses, self._counted + 1)
            self._count_lost("restart", pulses - self._counted)
            self._first_pulse += pulses
            self._clock_offset += earlier.origin + pulses * interval - stream.origin
            self.epoch += 1
        else:  # it is still the start
            self.lost = {}
        self._counted = 0
        self.expect_silence()

    def _count_lost(self, cause: str, pulses: int) -> None:
        self.lost = self.lost | {cause: self.lost.get(cause, 0) + pulses}
