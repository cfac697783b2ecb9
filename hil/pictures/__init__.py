"""Pictures of products and captures."""

from hil.pictures.figures import quicklook

__all__ = ["quicklook"]
