"""The section for the correlation model."""

from hil.config.base import Section


class DesignSection(Section):
    """The weather that `design array` and `rho = "model"` plan for."""
