"""Noticing that most pulses are being lost, and naming the cause."""

from collections import Counter

from drivers.soapy.burst_log import FAILED, LATE, NO_LEAKAGE, UNDERRUN

_RECEIVE_REMEDY = "Lower radio.sample_rate_hz, or use a faster link and an idle computer."
_STAMP_REMEDY = "Update the radio's module and its FPGA image."
_REMEDIES = {
    LATE: "The bursts reach the radio too late. Raise radio.lead_s, or change radio.pulses_per_burst.",
    UNDERRUN: "The link cannot carry the bursts. Lower radio.sample_rate_hz or radio.pulses_per_burst.",
    FAILED: "The radio refuses the bursts. Check its link, and its module's messages in the log.",
    "frozen timestamp": _STAMP_REMEDY,
    "missing timestamp": _STAMP_REMEDY,
    "restart": "Check the radio's power, its link and its reference.",
    NO_LEAKAGE: (
        "No chirp is heard in the reference channel, or not regularly. Check the transmitter, the gains, "
        "radio.reference_channel and the [waveform] settings."
    ),
}


def remedy(cause: str) -> str:
    """Return what to do about pulses that are lost for this cause."""
    return _REMEDIES.get(cause, _RECEIVE_REMEDY)


class LossWatch:
    """Judges the pulses in windows of `window_pulses`. `fault` is set while most of the last one was lost."""

    def __init__(self, window_pulses: int) -> None:
        self.fault: str | None = None
        self.cause: str | None = None
        """The commonest cause of loss in the last window, if that window was bad."""
        self.bad_windows = 0
        """The number of consecutive windows that lost most of their pulses. One long gap counts once."""
        self._window_pulses = window_pulses
        self._lost: Counter[str] = Counter()
        self._pulses = 0

    def add(self, pulses: int, cause: str | None = None) -> None:
        """Count pulses that were delivered, or lost for a cause."""
        self._pulses += pulses
        if cause:
            self._lost[cause] += pulses
        if self._pulses < self._window_pulses:
            return
        share = self._lost.total() / self._pulses
        if share > 0.5:
            self.cause = self._lost.most_common(1)[0][0]
            self.fault = f"Most pulses are lost ({share:.0%}), by {self.cause}. {remedy(self.cause)}"
            self.bad_windows += 1
        else:
            self.fault, self.cause, self.bad_windows = None, None, 0
        self._lost, self._pulses = Counter(), 0
