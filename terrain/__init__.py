"""The ground-echo estimator. Only the names in `__all__` are public.

They load on first use, because reading the configuration or a stored result must not wait for the
estimator's libraries.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from terrain.dem import ElevationModel
    from terrain.echo import EchoModel
    from terrain.estimator import Estimate, Survey, estimate
    from terrain.grid import Grid
    from terrain.ground import GroundMap
    from terrain.lobes import Lobe

__all__ = ["EchoModel", "ElevationModel", "Estimate", "Grid", "GroundMap", "Lobe", "Survey", "estimate"]

_MODULES = {
    "EchoModel": "echo",
    "ElevationModel": "dem",
    "Grid": "grid",
    "GroundMap": "ground",
    "Lobe": "lobes",
}


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'terrain' has no attribute {name!r}")
    return getattr(import_module(f"terrain.{_MODULES.get(name, 'estimator')}"), name)
