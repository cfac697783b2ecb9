"""Whole pictures of a products file."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from matplotlib.figure import Figure

from dsp.errors import InputError
from hil.config.root import Config
from hil.pictures.history import draw_history
from hil.pictures.profile import draw_profile, draw_statistic
from hil.pictures.quantities import QUANTITIES, Quantity
from hil.pictures.sector import draw_sector
from hil.pictures.style import picture
from hil.pictures.subject import Subject
from recordings.events import Event
from recordings.products import Products
from recordings.products_format import Dwell

_LACKING = {
    "cross-power": "Cross-power needs two channels or more. Choose another --quantity.",
    "rain-rate": "Rain rate needs a radar constant. Reprocess with reflectivity.radar_constant_db set.",
}


@dataclass(frozen=True)
class Choice:
    """What to draw. `quantity` is a key of `QUANTITIES`. None leaves it to the picture."""

    kind: str = "overview"
    quantity: str | None = None
    dwell: int | None = None
    run: int | None = None


def quicklook(products: Path, out: Path) -> None:
    """The overview of a products file."""
    plot_products(products, out, products.name, Choice())


def plot_products(
    path: Path, out: Path, name: str, choice: Choice, events: Sequence[Event] = ()
) -> int | None:
    """Draw any kind but range-doppler under the heading `name`, and give the number of the dwell shown.

    `events` are the run's, if the file does not hold them.
    """
    kind, quantity = choice.kind, choice.quantity
    with Products(path) as products:
        subject = Subject(products, events or products.events)
        chosen = QUANTITIES[quantity] if quantity else None
        if quantity in _LACKING and QUANTITIES[quantity].dataset not in products:
            raise InputError(_LACKING[quantity])
        title = heading(name, subject.config, products.header.channels, simulated=subject.scene is not None)
        if kind == "range-time":
            with picture(out, title, (9, 5.5)) as figure:
                draw_history(figure.subplots(), subject, chosen or _usual(subject, "snr"))
            return None
        shown = subject.dwell(choice.dwell, choice.run)
        if kind == "overview" and shown.detected is None and len(products) == 1:
            kind = "profile"
        draw, size_in = {
            "overview": (_overview, (13, 7) if shown.detected is not None else (9, 7)),
            "sector": (_sector, (8, 7.5)),
            "profile": (_profile, (9, 7 if shown.detected is not None else 4.5)),
        }[kind]
        with picture(out, title, size_in) as figure:
            draw(figure, subject, shown, chosen)
    return shown.dwell_index


def heading(name: str, config: Config, channels: int, *, simulated: bool) -> str:
    """The file, and the radar that made it."""
    carrier_hz = config.radio.center_frequency_hz
    carrier = f"{carrier_hz / 1e9:g} GHz" if carrier_hz >= 1e9 else f"{carrier_hz / 1e6:g} MHz"
    return (
        f"{name}: {'simulated radar, ' * simulated}{channels} antenna{'s' * (channels > 1)}, {carrier}, "
        f"{config.waveform.bandwidth_hz / 1e6:g} MHz chirp"
    )


def _usual(subject: Subject, quantity: str) -> Quantity:
    """One channel is mostly a look at raw echoes, still ones among them, so it shows power."""
    return QUANTITIES[quantity if subject.header.channels > 1 else "power"]


def _overview(figure: Figure, subject: Subject, dwell: Dwell, chosen: Quantity | None) -> None:
    if dwell.detected is None:
        history, profile = figure.subplots(2, height_ratios=[1.3, 1])
    else:
        left, right = figure.subfigures(1, 2, squeeze=False, width_ratios=[1.1, 1])[0]
        draw_sector(left.subplots(), subject, dwell, chosen or QUANTITIES["cross-power"])
        history, profile = right.subplots(2, height_ratios=[1.3, 1])
    draw_history(history, subject, chosen or _usual(subject, "snr"), marked=dwell)
    draw_profile(profile, subject, dwell, chosen or QUANTITIES["power"])
    profile.set_title(f"Profile of {subject.dwell_text(dwell)}")


def _sector(figure: Figure, subject: Subject, dwell: Dwell, chosen: Quantity | None) -> None:
    draw_sector(figure.subplots(), subject, dwell, chosen or _usual(subject, "cross-power"))


def _profile(figure: Figure, subject: Subject, dwell: Dwell, chosen: Quantity | None) -> None:
    top, *below = figure.subplots(1 if dwell.detected is None else 2, squeeze=False)[:, 0]
    draw_profile(top, subject, dwell, chosen or QUANTITIES["power"])
    top.set_title(f"Profile of {subject.dwell_text(dwell)}")
    for axes in below:
        draw_statistic(axes, subject, dwell)
