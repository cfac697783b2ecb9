"""Between SoapySDR's nanoseconds and whole samples, in integers: a float cannot hold a time since 1970."""


class SampleClock:
    """Tick 0 is at time 0. Both conversions round to the nearest."""

    def __init__(self, rate_hz: float) -> None:
        self.rate_hz = rate_hz
        self._ticks, per_s = float(rate_hz).as_integer_ratio()
        self._per_ns = per_s * 10**9

    def ticks(self, time_ns: int) -> int:
        """The sample at a time."""
        return (2 * time_ns * self._ticks + self._per_ns) // (2 * self._per_ns)

    def time_ns(self, ticks: int) -> int:
        """The time of a sample."""
        return (2 * ticks * self._per_ns + self._ticks) // (2 * self._ticks)

    def span(self, duration_s: float) -> int:
        """Samples in a duration."""
        return round(duration_s * self.rate_hz)
