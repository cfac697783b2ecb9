"""The radar equation, the beam and the leakage that a configuration describes."""

import math

from dsp.errors import InputError
from dsp.link import RadarEquation, directivity
from dsp.moments import gaussian_beam_rad
from dsp.patterns import IdealPattern
from hil.config.link import LinkSection
from hil.config.root import Config
from hil.processing.layout import chirp_wavelength_m
from hil.processing.model import antenna_pattern

_ERRORS_DB = {"power": 1.0, "gain, both ways": 2.0, "noise figure": 2.0, "losses": 1.0}
"""What data sheets leave open, by the usual tolerances of amplifiers, antennas and SDR receivers."""
CONSTANT_ERROR_DB = math.hypot(*_ERRORS_DB.values())
_MOST_GAIN_OVER_DB, _MOST_GAIN_UNDER_DB = 1.5, 6.0  # of an antenna's, against its Gaussian beam's


def link_of(config: Config, needed_by: str) -> LinkSection:
    """Return the [link] section, or refuse what needs it."""
    if config.link is None:
        raise InputError(
            f"{needed_by} needs a [link] section, with tx_power_w, antenna_gain_dbi, noise_figure_db and "
            "losses_db."
        )
    return config.link


def radar_equation(config: Config, needed_by: str = "The link budget") -> RadarEquation:
    """Return the radar equation of the [link] section."""
    link = link_of(config, needed_by)
    ratios = (10 ** (db / 10) for db in (link.antenna_gain_dbi, link.noise_figure_db, link.losses_db))
    gain, noise_figure, loss = ratios
    return RadarEquation(link.tx_power_w, gain, noise_figure, loss, chirp_wavelength_m(config))


def beam_sr(config: Config) -> float:
    """Return ∫g²dΩ.

    No real beam is flat, so one given by its width alone is taken as Probert-Jones's Gaussian.
    """
    cuts = (antenna_pattern(config, "azimuth"), antenna_pattern(config, "elevation"))
    return math.prod(
        gaussian_beam_rad(cut.beamwidth_deg) if isinstance(cut, IdealPattern) else cut.two_way_width_rad
        for cut in cuts
    )


def leakage_over_noise_db(config: Config) -> float | None:
    """Return the leakage over the noise in the sampled band, or None if the isolation is not known."""
    if config.link is None or config.link.isolation_db is None:
        return None
    noise_w = radar_equation(config).noise_w_hz * config.radio.sample_rate_hz
    return 10 * math.log10(config.link.tx_power_w / noise_w) - config.link.isolation_db


def link_parts(link: LinkSection) -> str:
    """Return what the radar equation takes from a link beside its power, in words."""
    return (
        f"{link.antenna_gain_dbi:g} dBi, noise figure {link.noise_figure_db:g} dB, "
        f"losses {link.losses_db:g} dB"
    )


def gain_warning(config: Config) -> str | None:
    """Return a warning if no antenna has both the link's gain and the array's beam."""
    gain_dbi = link_of(config, "The link budget").antenna_gain_dbi
    widths_deg = [antenna_pattern(config, cut).beamwidth_deg for cut in ("azimuth", "elevation")]
    over_db = gain_dbi - 10 * math.log10(directivity(*widths_deg))
    if -_MOST_GAIN_UNDER_DB <= over_db <= _MOST_GAIN_OVER_DB:
        return None
    round_deg = math.sqrt(math.prod(widths_deg)) * 10 ** (-over_db / 20)
    return (
        f"A beam of {widths_deg[0]:.3g}° by {widths_deg[1]:.3g}° has about {gain_dbi - over_db:.0f} dBi, not "
        f"{gain_dbi:g}. If the gain is right, every dBZ is about {abs(over_db):.0f} dB too "
        f"{'low' if over_db > 0 else 'high'}. Take array.beamwidth_deg and array.elevation_beamwidth_deg "
        f"from the antenna's data sheet"
        + f": a round beam is at most {round_deg:.2g}° wide"
        * (round_deg < 99)
    ) + "."


def constant_note(config: Config) -> str | None:
    """Return how good the dBZ is, if it rests on the link budget."""
    if config.link is None or config.reflectivity.radar_constant_db is not None:
        return None
    accuracy = gain_warning(config) or (
        f"From data sheets it is good to about ±{CONSTANT_ERROR_DB:.0f} dB; `fixedbeam design reflector` "
        "refines it."
    )
    parts = f"{config.link.tx_power_w:g} W, {link_parts(config.link)}"
    return f"dBZ comes from the measured noise and [link]: {parts}. {accuracy}"
