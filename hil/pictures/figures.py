"""Whole pictures of products."""

import logging
from dataclasses import dataclass
from pathlib import Path

from dsp.errors import InputError
from hil.config.root import Config
from hil.exchange.accumulation import Accumulation, Place
from hil.exchange.quantities import QUANTITIES, Quantity
from hil.pictures.caveats import warn_on_figure
from hil.pictures.panels import Panels, quantity_named
from hil.pictures.plot_data import PlotData, nearest_look
from hil.pictures.rain import draw_rain
from hil.pictures.style import picture
from recordings.output import claim_output
from recordings.paths import AnyPath
from recordings.products.reader import Products

log = logging.getLogger("fixedbeam")

_LACKING = {
    "cross-power": "Cross-power needs two channels or more, and is not kept in means or with the map alone. "
    "Choose another --quantity.",
    "rain-rate": "Rain rate needs a radar constant. Reprocess with reflectivity.radar_constant_db set.",
    "flags": "These products are of version 1, which has no flags. Plot their capture.",
}
_NO_CONSTANT = (
    "There is no radar constant, so SNR is shown in place of reflectivity. A [link] section gives one."
)


@dataclass(frozen=True)
class Choice:
    """What to draw. `quantity` is a key of `QUANTITIES`. None leaves it to the picture."""

    kind: str = "overview"
    quantity: str | None = None
    dwell: int | None = None
    run: int | None = None
    range_m: float | None = None
    azimuth_deg: float | None = None
    place: Place | None = None


def quicklook(products: AnyPath, out: AnyPath) -> None:
    """Draw the overview of a products file.

    Parameters
    ----------
    products
        The products file.
    out
        The picture to write, in the format that its ending names. It must not be the products file.
    """
    products, out = Path(products), Path(out)
    claim_output(out, force=True, inputs=[products])
    with Products(products) as opened:
        plot_products(PlotData(opened), out, products.name, Choice())


def plot_products(data: PlotData, out: Path, name: str, choice: Choice) -> int | None:
    """Draw the overview or one of its panels under the heading `name`, and return the dwell shown."""
    chosen, look = chosen_quantity(data, choice)
    shown = data.dwell(choice.dwell, choice.run)
    panels = Panels(data, shown, chosen, look)
    draw = {
        "overview": panels.overview,
        "sector": panels.sector,
        "range-time": panels.range_time,
        "profile": panels.profile,
    }[choice.kind]
    simulated = data.is_simulated(shown.run) if choice.kind in ("sector", "profile") else data.simulated
    with picture(
        out, heading(name, data.configs[shown.run], data.header.channels, simulated=simulated), (9, 7)
    ) as figure:
        draw(figure)
        warn_on_figure(figure, data.warnings)
    return None if choice.kind == "range-time" else shown.dwell_index


def plot_rain(data: PlotData, out: Path, name: str, rain: Accumulation) -> None:
    """Draw the rain at a place under the heading `name`."""
    with picture(
        out, heading(name, data.config, data.header.channels, simulated=data.simulated), (9, 6)
    ) as figure:
        draw_rain(figure, rain, simulated=data.simulated)
        warn_on_figure(figure, data.warnings)


def heading(name: str, config: Config, channels: int, *, simulated: bool) -> str:
    """Return a picture's title: the file, and the radar that made it."""
    carrier_hz = config.radio.center_frequency_hz
    carrier = f"{carrier_hz / 1e9:g} GHz" if carrier_hz >= 1e9 else f"{carrier_hz / 1e6:g} MHz"
    return (
        f"{name}: {'simulated radar, ' * simulated}{channels} antenna{'s' * (channels > 1)}, {carrier}, "
        f"{config.waveform.bandwidth_hz / 1e6:g} MHz chirp"
    )


def chosen_quantity(data: PlotData, choice: Choice) -> tuple[Quantity | None, int | None]:
    """Return the quantity and the look that were asked for, if the file has them."""
    name = choice.quantity
    if name in _LACKING and not (
        data.header.calibrated if name == "rain-rate" else QUANTITIES[name].dataset in data.products
    ):
        raise InputError(_LACKING[name])
    if name == "reflectivity" and not data.header.calibrated:
        log.warning(_NO_CONSTANT)
        data.warnings.insert(0, _NO_CONSTANT)
    quantity = quantity_named(data, name) if name else None
    if choice.azimuth_deg is None:
        return quantity, None
    if not data.has_map and name != "cross-power":
        raise InputError(
            "These products are of version 1, whose moments are the same in every look. Leave out "
            "--azimuth, or plot their capture."
        )
    if quantity and not quantity.by_look:
        raise InputError(
            f"{name} belongs to the whole beam. Leave out --azimuth, or choose another --quantity."
        )
    return quantity, nearest_look(data.header, choice.azimuth_deg)
