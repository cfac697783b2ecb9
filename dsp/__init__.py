"""Signal processing: arrays in, arrays out. Only the names in `__all__` are public."""

from dsp.chirp import Chirp
from dsp.errors import FixedbeamError, InputError, RadioError
from dsp.units import range_resolution_m

__all__ = ["Chirp", "FixedbeamError", "InputError", "RadioError", "range_resolution_m"]
