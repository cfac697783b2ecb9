"""Captures, products, import and export. Only the names in `__all__` are public."""

from recordings.capture import Capture
from recordings.products import Products

__all__ = ["Capture", "Products"]
