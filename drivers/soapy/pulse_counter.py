"""One numbering of pulses across restarts, and the count of those that were lost."""

from dataclasses import replace

from drivers.soapy.burst_log import NO_LEAKAGE, UNSENT_CAUSES
from drivers.soapy.losses import LossWatch
from drivers.soapy.stream import Stream
from dsp.pulses import PulseBlock


class PulseCounter:
    """Numbers the pulses across restarts, and counts the lost ones by cause.

    Every pulse of a stream must be given to `deliver` or to `lose`, in order.
    """

    def __init__(self, window_pulses: int = 1) -> None:
        self.recent = LossWatch(window_pulses)
        self.lost: dict[str, int] = {}
        """The lost pulses by cause. The dict is replaced, never modified, so any thread may keep it."""
        self.epoch = 0
        self.unheard = 0
        """The number of consecutive pulses that had no chirp."""
        self.unheard_cause = NO_LEAKAGE
        self._counted = 0
        self._first_pulse = self._clock_offset = 0
        self._delivered = self._heard = False

    def lose(self, cause: str, pulses: int) -> None:
        """Count pulses that were lost for the given cause."""
        if pulses > 0:
            self._counted += pulses
            if cause in UNSENT_CAUSES:
                self.unheard, self.unheard_cause = self.unheard + pulses, cause
            self.recent.add(pulses, cause)
            self._count_lost(cause, pulses)

    def deliver(self, block: PulseBlock, *, found: bool) -> PulseBlock:
        """Return a stream's block with the run's pulse and clock indices.

        If pulses are `found` from their leakage, a block without it after the first chirp counts as lost.
        """
        self._counted, self._delivered = int(block.pulse_index[-1]) + 1, True
        self.unheard = 0 if block.transmitted else self.unheard + len(block)
        self._heard |= block.transmitted
        missed = found and self._heard and not block.transmitted
        self.recent.add(len(block), NO_LEAKAGE if missed else None)
        if missed:
            self._count_lost(NO_LEAKAGE, len(block))
        return replace(
            block,
            pulse_index=block.pulse_index + self._first_pulse,
            clock_index=block.clock_index + self._clock_offset,
            epoch=self.epoch,
        )

    def expect_silence(self) -> None:
        """Note that the transmitter is off on purpose, so that pulses without a chirp are no fault."""
        self._heard, self.unheard = False, 0

    def restart(self, earlier: Stream, stream: Stream, interval: int, interval_s: float) -> None:
        """Continue the numbering into a new stream, skipping the pulses of the time that passed.

        That time is taken from the radio's clock if it kept running, or else from the computer's.
        """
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
        else:  # nothing was delivered yet, so the run has not begun and has lost nothing
            self.lost = {}
        self._counted = 0
        self.expect_silence()

    def _count_lost(self, cause: str, pulses: int) -> None:
        self.lost = self.lost | {cause: self.lost.get(cause, 0) + pulses}
