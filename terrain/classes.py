"""The codes in `echo_class`."""

CLEAR = 0
SHADOW = 1
MAIN_LOBE = 2
"""An echo through the main lobe. Sidelobe k, counted from 1, has the code MAIN_LOBE + k."""

MAX_SIDELOBES = 250
"""So that a code, and a mark for "outside" in the maps, fit in a byte."""


def class_names(lobes: int) -> list[str]:
    """One word for each code, for a beam of that many lobes."""
    return ["clear", "shadow", "main_lobe", *(f"sidelobe_{k}" for k in range(1, lobes))]
