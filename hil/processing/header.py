"""What a products file says of itself, what it keeps, and the room that it takes."""

import uuid
from functools import partial

from dsp.moments import rain_rate_mm_h
from dsp.pulses import Acquisition
from hil.config.root import Config
from hil.processing.layout import Layout, chirp_wavelength_m
from recordings.products.format import ProductsHeader, RunHeader
from recordings.products.means import Reducer


def products_header(
    layout: Layout, config: Config, acquisition: Acquisition, *, simulated: bool = False, run_id: str = ""
) -> ProductsHeader:
    """Return what a products file of these cells says of itself. `run_id` is that of the run's captures."""
    run = RunHeader(run_id or uuid.uuid4().hex, config.as_toml(), config.has_radar_constant, simulated)
    return ProductsHeader(
        range_m=layout.bins.range_m,
        azimuth_deg=layout.looks_deg,
        channels=acquisition.channels,
        configuration=run.configuration,
        prf_hz=acquisition.prf_hz,
        wavelength_m=chirp_wavelength_m(config),
        look_half_width_deg=layout.look_half_width_deg,
        calibrated=config.has_radar_constant,
        simulated=simulated,
        ground_expected=layout.ground_expected,
        runs=(run,),
    )


def reducer(header: ProductsHeader, config: Config) -> Reducer:
    """Return what turns dwells into the rows that `[products]` asks for."""
    law, kept = config.reflectivity, config.products
    rain_rate = partial(rain_rate_mm_h, a=law.zr_a, b=law.zr_b) if header.calibrated else None
    return Reducer(header, kept.mean_s, rain_rate, map_only=kept.contents == "map")
