"""Lengths at which an FFT is quick."""


def fast_length(count: int) -> int:
    """Return the shortest length from `count` up that is 1, 3, 5 or 7 times a power of two."""
    return min(factor << (-(-count // factor) - 1).bit_length() for factor in (1, 3, 5, 7))
