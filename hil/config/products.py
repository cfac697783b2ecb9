"""The section for the products file."""

from typing import Literal

from pydantic import Field

from hil.config.base import Positive, Section


class ProductsSection(Section):
    """What a products file keeps, and how a run writes it."""

    contents: Literal["all", "map"] = "all"
    """With "map", only the weather map and the detections are kept."""
    mean_s: float | None = Field(default=None, gt=0, le=3600)
    """Keep means over this long in place of the dwells."""
    rotate_s: Positive | None = None
    """Start a new products file after this long."""
    rotate_bytes: int | None = Field(default=None, ge=100_000)
    """Start a new products file once one has this many bytes."""
    sync_interval_s: float = Field(default=0.5, ge=0.01, le=3600)
    """How often new dwells are made readable and forced to the disk."""
    min_free_bytes: int = Field(default=50_000_000, ge=0)
    """Write no products while no more than this is free. Detection goes on."""
