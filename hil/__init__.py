"""The application. Only the names in `__all__` are public."""

from hil.api import process

__all__ = ["process"]
