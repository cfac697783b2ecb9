"""The one exception hierarchy. Every message names the cause and, where there is one, the remedy."""


class FixedbeamError(Exception):
    """Any failure that Fixedbeam can explain."""

    exit_status = 1


class InputError(FixedbeamError, ValueError):
    """A setting, argument or file that the user has to correct."""

    exit_status = 2


class RadioError(FixedbeamError):
    """The radio, or something attached to it, failed."""


class CalibrationError(RadioError):
    """A calibration measurement gave an implausible result."""
