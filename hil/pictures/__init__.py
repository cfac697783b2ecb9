"""Pictures of products and captures."""

from hil.pictures.figures import plot_products, quicklook

__all__ = ["plot_products", "quicklook"]
