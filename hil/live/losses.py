"""What to do about lost pulses, and when a run has lost too many to count as done."""

from collections import Counter

from drivers.radio import RadioStatus
from drivers.soapy.losses import remedy
from hil.live.router import Router

_SLOW_DISK = "Lower processing.max_range_m, or use a faster disk."
_MENDED = ("restart", "recalibration")
"""Each is one gap after which all is well, and in a short run it can be most of the pulses."""


def loss_remedy(lost: Counter[str]) -> str:
    """Return the commonest cause of the pulses lost, with its remedy."""
    if not lost:
        return remedy("overflow")
    cause = lost.most_common(1)[0][0]
    return f"The commonest cause is: {cause}. {_SLOW_DISK if cause == 'slow disk' else remedy(cause)}"


def by_cause(lost_pulses: int, own: Counter[str], radio: RadioStatus, before: RadioStatus) -> dict[str, int]:
    """Return the causes of a run's lost pulses: its `own`, and the radio's since `before`.

    The radio also counts the part of a gap that lies beyond the run's end. Its commonest cause sheds it.
    """
    of_radio = Counter(radio.lost_pulses) - Counter(before.lost_pulses)
    causes: Counter[str] = Counter()
    for cause, count in [*own.items(), *reversed(of_radio.most_common())]:
        causes[cause] += min(count, lost_pulses - causes.total())
    return dict(+causes)


def most_lost(router: Router, radio: RadioStatus, before: RadioStatus) -> str | None:
    """Return the fault of a run that has lost most of its pulses; `before` is the radio at its pulse 0."""
    lost = Counter(radio.lost_pulses) - Counter(before.lost_pulses) + router.lost.copy()
    mended = sum(lost.pop(cause, 0) for cause in _MENDED)
    if min(router.lost_pulses - mended, lost.total()) <= router.pulses:
        return None
    return f"Most pulses are lost. {loss_remedy(lost)}"
