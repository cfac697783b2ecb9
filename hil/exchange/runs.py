"""The settings and the site of each run in some products."""

from functools import cache

from dsp.geodesy import Site
from hil.config.load import Overlay
from hil.config.root import Config
from hil.processing.site import site_of
from recordings.products.reader import Products


def run_configs(products: Products, overlay: Overlay | None = None) -> list[Config]:
    """Return each run's settings, as the dataset `run` numbers them, under the user's `[site]` if any."""
    site = Overlay({"site": overlay.table.get("site", {})}, overlay.folder) if overlay else Overlay()
    configure = cache(site.on)
    return [configure(run.configuration) for run in products.runs]


def run_sites(products: Products, overlay: Overlay | None = None) -> list[Site]:
    """Return each run's site and boresight, as the dataset `run` numbers them."""
    return [site_of(config) for config in run_configs(products, overlay)]
