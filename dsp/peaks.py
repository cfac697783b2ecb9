"""Where in azimuth the peak cell of each detection has its echo."""

from collections.abc import Sequence

import numpy as np

from dsp.arrays import Floats, Integers
from dsp.azimuth import (
    azimuth_beside_emitter_deg,
    azimuth_by_beams_deg,
    azimuth_by_delay_deg,
    azimuth_by_phase_deg,
)
from dsp.beams import array_taper, sidelobe_level
from dsp.cpi_plan import CpiPlan
from dsp.dwell_covariance import white_covariance
from dsp.dwell_noise import Noise
from dsp.geometry import ArrayGeometry
from dsp.grouping import cross_power
from dsp.sums import Sums

_CLOSE_LOOKS = 1.1  # times the array's own step


def peak_azimuths(
    plan: CpiPlan,
    sums: Sums,
    noise: Sequence[Noise],
    geometry: ArrayGeometry,
    looks_deg: Floats,
    range_m: Floats,
    peaks: Integers,
    cross: Floats,
    doppler: Floats,
) -> tuple[Floats, Floats]:
    """Return the azimuth in degrees, and the mean correlation between channels, at the flat indices `peaks`.

    `cross` is the cross-power of all cells, (look, range), and `doppler` their `doppler_extents`.
    """
    look, position = np.divmod(peaks, plan.bins)
    groups, steering = plan.looks.look_group[look], plan.looks.steering[look]
    steered = steering.conj()[:, :, None] * steering[:, None, :]
    for group in np.unique(groups):
        steered[groups == group] *= white_covariance(
            plan, sums, group, noise[group], position[groups == group]
        )
    size = np.sqrt(np.einsum("kaa->ka", steered).real)
    correlation = cross_power(steered / (size[:, :, None] * size[:, None, :]), None)[0]
    if geometry.is_long:
        return azimuth_by_delay_deg(cross, peaks, looks_deg, range_m, geometry), correlation
    taper = array_taper(geometry)
    azimuth_deg = azimuth_by_phase_deg(steered * np.outer(taper, taper), looks_deg[look], geometry)
    for k in np.flatnonzero([noise[group].emitter for group in groups]):
        white = steered[k] * np.outer(steering[k], steering[k].conj())
        azimuth_deg[k] = azimuth_beside_emitter_deg(
            white, noise[groups[k]].whitener, looks_deg[look[k]], geometry
        )
    # Only a tapered beam is nearly Gaussian, and a null on an emitter bends it.
    if len(looks_deg) < 3 or not sidelobe_level(geometry) or any(own.emitter for own in noise):
        return azimuth_deg, correlation

    # The beams' power in the echo's own Doppler bands is pulled less by noise and by other echoes.
    three = np.clip(look, 1, len(looks_deg) - 2)[:, None] + np.arange(-1, 2)
    middle, reach = doppler[:, look, position, None]
    turns = plan.bands.velocity_m_s(np.arange(plan.bands.count, dtype=float), 0.5) - middle
    own = np.abs(turns - np.rint(turns)) <= reach
    power = np.einsum("klb,kb->kl", sums.beams[three, :-1, position[:, None]], own, dtype=float)
    lines = np.sum(sums.lines[:, position + plan.looks.margin].T * own, axis=1)
    power -= noise[0].power * (taper @ taper) * lines[:, None]
    close = np.diff(np.sin(np.radians(looks_deg[three]))).max(axis=1) <= _CLOSE_LOOKS * geometry.look_step
    sound = close & (power.min(axis=1) > 0) & (power.argmax(axis=1) == 1)
    return np.where(sound, azimuth_by_beams_deg(power, looks_deg[three]), azimuth_deg), correlation
