"""The quantities that the console and the pictures show, with their datasets, names and units."""

from dataclasses import dataclass
from enum import StrEnum


class QuantityName(StrEnum):
    """The name by which a user chooses a quantity."""

    POWER = "power"
    SNR = "snr"
    CROSS_POWER = "cross-power"
    REFLECTIVITY = "reflectivity"
    VELOCITY = "velocity"
    WIDTH = "width"
    RAIN_RATE = "rain-rate"
    FLAGS = "flags"


@dataclass(frozen=True)
class Quantity:
    """A dataset of a products file or, if `mapped`, the weather map's counterpart of it."""

    dataset: str
    name: str
    unit: str
    mapped: bool = False

    @property
    def by_look(self) -> bool:
        """Return whether the quantity differs between looks; otherwise it belongs to the whole beam."""
        return self.mapped or self.dataset == "cross_power_db"

    @property
    def short_name(self) -> str:
        """Return the name for a terminal, where room is short."""
        return self.name.removeprefix("spectrum ")

    def label(self, *, calibrated: bool) -> str:
        """Return the words for an axis or a colour bar."""
        return f"{self.name} ({'dB, uncalibrated' if self.unit == 'dBZ' and not calibrated else self.unit})"


FLAGS = Quantity("cell_flags", "flags", "why a cell is empty", mapped=True)
QUANTITIES: dict[str, Quantity] = {
    QuantityName.POWER: Quantity("power_db", "power", "dBFS"),
    QuantityName.SNR: Quantity("snr_db", "SNR", "dB", mapped=True),
    QuantityName.CROSS_POWER: Quantity("cross_power_db", "cross-power", "dB over noise"),
    QuantityName.REFLECTIVITY: Quantity("reflectivity_dbz", "reflectivity", "dBZ", mapped=True),
    QuantityName.VELOCITY: Quantity("velocity_m_s", "velocity", "m/s away", mapped=True),
    QuantityName.WIDTH: Quantity("width_m_s", "spectrum width", "m/s", mapped=True),
    QuantityName.RAIN_RATE: Quantity("rain_rate_mm_h", "rain rate", "mm/h", mapped=True),
    QuantityName.FLAGS: FLAGS,
}
