"""The section that describes the simulator's world and its faults."""

from hil.config.base import Section


class SceneSection(Section):
    """What the simulated radio sees."""
