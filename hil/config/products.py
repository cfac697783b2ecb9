"""The section for the products file."""

from hil.config.base import Section


class ProductsSection(Section):
    """What a products file keeps."""
