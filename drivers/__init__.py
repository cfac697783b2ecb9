"""Pulses from a radio. Only the names in `__all__` are public."""

__all__: list[str] = []
