"""Captures, products, import and export. Only the names in `__all__` are public."""

__all__: list[str] = []
