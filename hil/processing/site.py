"""Where a run took place, also if only its GPS knows."""

from collections.abc import Iterable
from dataclasses import replace

from dsp.geodesy import Site
from hil.config.load import changed, load_config
from hil.config.root import Config
from recordings.events import Event
from recordings.products.format import ProductsHeader


def site_of(config: Config) -> Site:
    """Return where a radar with these settings stands, and where it points."""
    place = config.site.model_dump(include=set(Site.__dataclass_fields__))
    return Site(**place, elevation_deg=config.array.elevation_deg)


def located(header: ProductsHeader, events: Iterable[Event]) -> ProductsHeader:
    """Return the header with the first GPS fix among the events as its site, unless it has a site already."""
    configuration = located_configuration(header.configuration, events)
    same = configuration == header.configuration
    return header if same else replace(header, configuration=configuration).with_runs()


def located_configuration(stored: str, events: Iterable[Event]) -> str:
    """Return a stored configuration with the first GPS fix as its site, unless it has a site already."""
    fix = next((event.data for event in events if event.kind == "gps"), None)
    if fix is None:
        return stored
    config = load_config(stored=stored)
    if config.site.latitude_deg is not None:
        return stored
    place = {name: fix[name] for name in ("latitude_deg", "longitude_deg")}
    if config.site.altitude_m is None and config.site.tower_height_m is None:
        place["altitude_m"] = fix["altitude_m"]
    return changed(config, {"site": place}).as_toml()
