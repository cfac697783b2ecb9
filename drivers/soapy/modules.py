"""What differs between SoapySDR's modules and cannot be asked of the device. This is the only such place."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Module:
    """One module's habits. The defaults suit a radio that does what SoapySDR's interface says."""

    refusal: str | None = None
    """Why it cannot be used at all."""
    half_duplex: bool = False
    timestamps: bool = True
    """False where the device claims a hardware time that is really a count kept by the computer."""
    timed_start: bool = True
    """False where the clock runs only once receiving has begun, so that no start time can be chosen."""
    stamps_at_requested_rate: bool = False
    pps: bool = True
    """Whether the time can be set on a pulse per second, as several devices need."""
    reports_late: bool | None = None
    """Whether every late burst is reported. None: believed once it has acknowledged a burst."""
    open_burst: bool = False
    """A burst's end is padded to a whole buffer, so the pulses go as one burst that never ends."""
    bursts_per_s: float = 100.0
    """Most bursts worth sending. Short ones pay where the link is narrow and the radio is off between."""
    paired_channels: bool = False
    """It must transmit on as many channels as it receives on; the spare one is sent zeros."""
    failed_write: int | None = None
    """A positive result of a write that means failure."""
    tune_args: str = ""
    stream_args: str = ""


# The digital mixer restarts with each burst, which would turn the phase from pulse to pulse: keep it at 0 Hz.
_UHD = Module(reports_late=True, bursts_per_s=2500.0, tune_args="BB=0")

_MODULES = {
    "uhd": _UHD,
    "uhd/b200": replace(_UHD, paired_channels=True),
    "lime": Module(timed_start=False, stamps_at_requested_rate=True, pps=False, reports_late=True),
    "bladerf": Module(
        pps=False,
        reports_late=False,
        open_burst=True,
        paired_channels=True,
        stream_args="meta=meta,buflen=32768,buffers=64,transfers=16",
    ),
    "plutosdr": Module(timestamps=False, failed_write=3),
    "rtlsdr": Module(timestamps=False),
    "hackrf": Module(half_duplex=True, timestamps=False),
    "multi": Module(refusal="the Multi module does not align its devices; list them in radio.args instead"),
    "audio": Module(refusal="it is a sound card"),
}


def module_for(name: str, driver_key: str) -> Module:
    """The habits of module `name`; `driver_key` is the device family within it."""
    return _MODULES.get(f"{name}/{driver_key}".lower()) or _MODULES.get(name.lower(), Module())
