"""The configured antenna: its lobes for the classes, and its whole pattern for the echoes' strength."""

import logging
from dataclasses import replace

from dsp.errors import InputError
from dsp.patterns import DishPattern, Pattern
from dsp.units import wavelength_m
from hil.config.root import Config
from hil.processing.model import antenna_pattern
from recordings.interchange.antenna_patterns import pattern_warnings, read_pattern
from recordings.interchange.pattern_tables import Cut
from terrain.echo import EchoModel, LobePattern
from terrain.lobes import Lobe, dish_lobes, pattern_lobes

_log = logging.getLogger("fixedbeam")


def antenna(config: Config) -> tuple[tuple[Lobe, ...], EchoModel]:
    """Return the lobes in elevation, the main one first, and the model of the echoes' strength."""
    terrain, array, frequency_hz = config.terrain, config.array, config.radio.center_frequency_hz
    whole: Pattern | None = None
    if terrain.dish_diameter_m is not None:
        main, *sidelobes = dish_lobes(
            terrain.dish_diameter_m, wavelength_m(frequency_hz), terrain.sidelobe_count
        )
        whole = DishPattern(main.width_deg)
    elif terrain.pattern_file is not None:
        whole = read_pattern(terrain.pattern_file, "elevation", terrain.beamwidth_deg)
        for warning in pattern_warnings(
            terrain.pattern_file, "elevation", terrain.beamwidth_deg, "terrain.beamwidth_deg"
        ):
            _log.warning("%s", warning)
        main, *sidelobes = pattern_lobes(whole, terrain.sidelobe_count)
    else:
        main = Lobe(0.0, array.elevation_beamwidth_deg or array.beamwidth_deg)
        sidelobes = [Lobe(lobe.offset_deg, lobe.width_deg, lobe.level_db) for lobe in terrain.sidelobes]
    lobes = (replace(main, width_deg=terrain.beamwidth_deg or main.width_deg), *sidelobes)
    if terrain.beamwidth_deg is not None or terrain.sidelobes:
        whole = None
    elif whole is None:
        whole = _of_array(config, elevation=True)
    elevation = whole or LobePattern(lobes)
    return lobes, EchoModel(elevation, _azimuth(config, elevation), frequency_hz, terrain.gamma_db)


def _azimuth(config: Config, elevation: Pattern) -> Pattern:
    terrain = config.terrain
    if terrain.azimuth_beamwidth_deg is not None:
        return _of_width(terrain.azimuth_beamwidth_deg)
    if terrain.pattern_file is not None:
        try:
            return read_pattern(terrain.pattern_file, "azimuth", elevation.beamwidth_deg)
        except InputError as error:
            _log.warning("Taking the beam as round; terrain.azimuth_beamwidth_deg changes that. %s", error)
            return _of_width(elevation.beamwidth_deg)
    if terrain.beamwidth_deg is None and terrain.dish_diameter_m is None:
        return _of_array(config, elevation=False) or _of_width(config.array.beamwidth_deg)
    return elevation.mirrored() if isinstance(elevation, LobePattern) else elevation


def _of_array(config: Config, *, elevation: bool) -> Pattern | None:
    """Return a cut of the array's antennas, or None if they are ideal: no real beam ends at half power."""
    array = config.array
    if array.pattern_file is not None and not (elevation and array.elevation_beamwidth_deg):
        cut: Cut = "elevation" if elevation else "azimuth"
        # The main lobe of the classes has the configured width, whatever the file's.
        setting = "array.elevation_beamwidth_deg, or else " * elevation + "array.beamwidth_deg"
        try:
            for warning in pattern_warnings(array.pattern_file, cut, array.beamwidth_deg, setting):
                _log.warning("%s", warning)
            return antenna_pattern(config, cut)
        except InputError as error:
            _log.warning("Taking that cut of the beam from its width alone. %s", error)
            return None
    return (
        None if array.pattern == "ideal" else antenna_pattern(config, "elevation" if elevation else "azimuth")
    )


def _of_width(width_deg: float) -> Pattern:
    return LobePattern((Lobe(0.0, width_deg),))
