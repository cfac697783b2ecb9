"""The Z-R law that a products file was made with, for the pictures and exports of its weather map."""

from collections.abc import Callable
from functools import partial

from dsp.arrays import Floats
from dsp.moments import rain_rate_mm_h
from hil.config.root import Config
from recordings.products.format import ProductsHeader, RunHeader


def zr_law(header: ProductsHeader | RunHeader, config: Config) -> Callable[[Floats], Floats] | None:
    """Return the function from dBZ to mm/h, or None if the reflectivity is uncalibrated."""
    settings = config.reflectivity
    return partial(rain_rate_mm_h, a=settings.zr_a, b=settings.zr_b) if header.calibrated else None
