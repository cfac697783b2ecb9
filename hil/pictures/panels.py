"""Which panels each kind of picture has, and what they show unless the user chooses."""

from dataclasses import dataclass, replace

import numpy as np
from matplotlib.figure import Figure

from hil.exchange.quantities import QUANTITIES, Quantity
from hil.pictures.plot_data import PlotData
from hil.pictures.profile import draw_profile, draw_statistic
from hil.pictures.range_time import draw_history
from hil.pictures.sector import draw_sector
from recordings.products.format import Dwell
from recordings.products.weather_map import StoredMap


def quantity_named(data: PlotData, name: str) -> Quantity:
    """Return the quantity of a name. Without a map, SNR is the whole beam's, and is shown everywhere.

    Without a radar constant, SNR stands in for reflectivity, whose numbers would pass for dBZ.
    """
    name = "snr" if name == "reflectivity" and not data.header.calibrated else name
    return QUANTITIES[name] if data.has_map or name != "snr" else replace(QUANTITIES[name], mapped=False)


@dataclass(frozen=True)
class Panels:
    """Sizes a figure and fills it. `chosen` and `look` are None unless the user chose."""

    data: PlotData
    dwell: Dwell
    chosen: Quantity | None
    look: int | None

    @property
    def _raw(self) -> bool:
        """Return whether this is one channel that decides nothing, which is a look at raw echoes."""
        undecided = self.dwell.detected is None or bool(StoredMap.of_dwell(self.dwell).undecided.all())
        return self.data.header.channels == 1 and undecided

    @property
    def _has_power(self) -> bool:
        """Return whether the dwell has its profiles, which products of the map alone do not keep."""
        return not (self.data.has_map and np.isnan(self.dwell.power_db).all())

    def _usual(self, name: str) -> Quantity:
        name = "power" if self._raw else name
        return self.chosen or quantity_named(self.data, name if name != "power" or self._has_power else "snr")

    def sector_quantity(self) -> Quantity:
        """Return the quantity that the PPI shows."""
        if not self.data.has_map:
            return self._usual("cross-power")
        return self._usual("reflectivity" if self.data.header.calibrated else "snr")

    def overview(self, figure: Figure) -> None:
        """Draw the PPI, the RTI and the A-scope. One channel has no PPI, and of a single dwell no RTI."""
        data, dwell = self.data, self.dwell
        if data.header.channels == 1:
            if len(data.products) == 1:
                self.profile(figure)
                return
            figure.set_size_inches(9, 7)
            history, profile = figure.subplots(2, height_ratios=[1.3, 1])
        elif self.chosen or not data.has_map:
            figure.set_size_inches(13, 7)
            left, right = figure.subfigures(1, 2, squeeze=False, width_ratios=[1.1, 1])[0]
            draw_sector(left.subplots(), data, dwell, self.sector_quantity())
            history, profile = right.subplots(2, height_ratios=[1.3, 1])
        else:
            figure.set_size_inches(13, 9.5)
            parts = figure.subfigures(2, 2, squeeze=False, height_ratios=[1.6, 1])
            strength, velocity, history, profile = (part.subplots() for part in parts.flat)
            draw_sector(strength, data, dwell, self.sector_quantity())
            draw_sector(velocity, data, dwell, QUANTITIES["velocity"], titled=False)
            velocity.set_title("Radial velocity\nred moves away, and blue comes nearer")
        draw_history(history, data, self._usual("snr"), self.look, marked=dwell)
        draw_profile(profile, data, dwell, self._usual("power"), self.look)
        whole = data.header.channels == 1  # else the sector's title has it, and there is less room
        profile.set_title(f"Profile of {data.dwell_text(dwell) if whole else 'the same dwell'}")

    def sector(self, figure: Figure) -> None:
        """Draw the PPI."""
        figure.set_size_inches(8, 7.5)
        draw_sector(figure.subplots(), self.data, self.dwell, self.sector_quantity())

    def range_time(self, figure: Figure) -> None:
        """Draw the RTI."""
        figure.set_size_inches(9, 5.5)
        draw_history(figure.subplots(), self.data, self._usual("snr"), self.look)

    def profile(self, figure: Figure) -> None:
        """Draw the A-scope, over the map's SNR and the detector's statistic where there are any."""
        data, dwell, decided = self.data, self.dwell, not self._raw
        quantities = [self._usual("power")]
        if decided and data.has_map and self._has_power and not self.chosen:
            quantities.append(QUANTITIES["snr"])
        tested = decided and dwell.statistic is not None and not np.isnan(dwell.statistic).all()
        rows = len(quantities) + tested
        figure.set_size_inches(9, 2 + 2.5 * rows)
        panels = figure.subplots(rows, squeeze=False)[:, 0]
        for axes, quantity in zip(panels, quantities, strict=False):
            draw_profile(axes, data, dwell, quantity, self.look)
        panels[0].set_title(f"Profile of {data.dwell_text(dwell)}")
        if tested:
            draw_statistic(panels[-1], data, dwell, self.look)
