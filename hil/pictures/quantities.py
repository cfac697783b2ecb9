"""The quantities that a picture can show, with their units and colours."""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Array, Floats
from hil.pictures.style import Colours
from recordings.products_format import ProductsHeader


@dataclass(frozen=True)
class Quantity:
    """A dataset of a products file. One that `needs_echo` is only noise where nothing echoes."""

    dataset: str
    name: str
    unit: str
    needs_echo: bool = False

    def label(self, header: ProductsHeader) -> str:
        """For an axis or a colour bar."""
        uncalibrated = self.unit == "dBZ" and not header.calibrated
        return f"{self.name} ({self.unit}{', uncalibrated' if uncalibrated else ''})"

    def colours(self, shown: Floats) -> Colours:
        """A scale for these values. Both maps are among ColorBrewer's colour-blind-safe ones."""
        if self.dataset == "velocity_m_s":
            fastest = float(np.abs(shown[np.isfinite(shown)]).max(initial=1.0))
            return Colours(-fastest, fastest, "RdYlBu_r")
        return level_colours(shown, floor=0.0 if self.dataset in ("snr_db", "cross_power_db") else -np.inf)


QUANTITIES = {
    "power": Quantity("power_db", "power", "dB re full scale"),
    "snr": Quantity("snr_db", "SNR", "dB"),
    "cross-power": Quantity("cross_power_db", "cross-power", "dB over noise"),
    "reflectivity": Quantity("reflectivity_dbz", "reflectivity", "dBZ", needs_echo=True),
    "velocity": Quantity("velocity_m_s", "velocity away", "m/s", needs_echo=True),
    "width": Quantity("width_m_s", "spectrum width", "m/s", needs_echo=True),
    "rain-rate": Quantity("rain_rate_mm_h", "rain rate", "mm/h", needs_echo=True),
}


def level_colours(shown: Floats, floor: float = -np.inf, lowest_percent: float = 2) -> Colours:
    """A scale from pale to dark at the highest value. It stops at `floor` if anything is well above that."""
    finite = shown[np.isfinite(shown)]
    low, high = np.percentile(finite, [lowest_percent, 100]).tolist() if finite.size else (0.0, 1.0)
    low = max(low, min(floor, high - 10))
    return Colours(low, max(high, low + 1), "YlGnBu")


def echoing(snr_db: Floats, detected: Array | None) -> Array:
    """Where there is an echo, (..., range): detected in any look, or with one channel above the noise."""
    return np.asarray(snr_db > 0 if detected is None else detected.any(axis=-2))
