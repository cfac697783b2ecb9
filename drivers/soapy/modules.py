"""The one table of the quirks of SoapySDR's modules: differences that a device cannot be asked about."""

from dataclasses import dataclass, replace

from drivers.soapy.settings import PAD_SAMPLES


@dataclass(frozen=True)
class ModuleQuirks:
    """The quirks of one SoapySDR module. The defaults suit one that follows SoapySDR's interface."""

    refusal: str | None = None
    """The reason why the module cannot be used at all, if there is one."""
    half_duplex: bool = False
    timestamps: bool = True
    """False where the device claims a hardware time that is really a count kept by the computer."""
    timed_start: bool = True
    """False where the clock runs only once receiving has begun, so that no start time can be chosen."""
    stamps_at_requested_rate: bool = False
    pps: bool = True
    """Whether the time can be set on a pulse per second, as several devices need."""
    reports_late: bool | None = None
    """Whether every late burst is reported. None assumes so once the radio has acknowledged a burst."""
    open_burst: bool = False
    """True where a burst's end is padded to a whole buffer, so the pulses go as one endless burst."""
    bursts_per_s: float = 100.0
    """The highest useful burst rate. Short bursts save link bandwidth, and let the radio idle in between."""
    tail_samples: int = PAD_SAMPLES
    """The zeros that must follow a burst's last chirp for all of it to leave the radio."""
    paired_channels: bool = False
    """True where the radio must transmit on as many channels as it receives on. The spare one gets zeros."""
    shared_slots: bool = False
    """True where a channel that only receives has a slot in each transmit packet too, to be filled."""
    channels_from_zero: bool = False
    """True where the second channel cannot stream without the first."""
    stamps_may_double: bool = False
    """True where old libraries count both channels' samples as time. `preflight` finds out."""
    clock_follows_streams: bool = False
    """True where setting up a stream may change the master clock, which undoes the time and the filters."""
    shared_oscillator: bool = False
    """True where the receiver runs on the transmitter's oscillator, and its own then reads as unlocked."""
    timed_tuning: bool = False
    """True where each channel has its own oscillator, whose phase repeats only if all tune on one tick."""
    opens_transmitting: bool = False
    """True where the transmitters are powered, and leak their carrier, as soon as the radio is open."""
    failed_write: int | None = None
    """An odd, positive return value of `writeStream` that means failure, if the module has one."""
    timeout_takes_samples: bool = False
    """True where a write that times out has taken an unknown number of its samples, so it cannot go on."""
    tune_args: str = ""
    stream_args: str = ""
    """Stream arguments for both directions."""
    armed_stream_args: str = ""
    """Stream arguments that only a run that transmits may use."""


_UHD = ModuleQuirks(
    reports_late=True,
    bursts_per_s=2500.0,
    # The transmitter is switched off as the last sample enters its filters. The longest delay that users
    # report for a whole loop through a B210, out and back, is 165 samples.
    tail_samples=192,
    # The digital mixer restarts with each burst, which would shift the phase between pulses: keep it at 0 Hz.
    tune_args="BB=0",
    # By default only the first packet of a late burst is dropped, and the rest is sent at once.
    armed_stream_args="underflow_policy=next_burst",
)

_MODULES = {
    "uhd": _UHD,
    "uhd/b200": replace(_UHD, paired_channels=True, clock_follows_streams=True),
    "uhd/x300": replace(_UHD, timed_tuning=True),
    "uhd/usrp2": replace(_UHD, timed_tuning=True),
    "lime": ModuleQuirks(
        timed_start=False,
        stamps_at_requested_rate=True,
        pps=False,
        reports_late=True,
        shared_slots=True,
        shared_oscillator=True,
        opens_transmitting=True,
        armed_stream_args="alignPhase=true",  # it measures the phases with a tone from the transmitter
    ),
    "bladerf": ModuleQuirks(
        pps=False,
        reports_late=False,
        open_burst=True,
        paired_channels=True,
        channels_from_zero=True,
        stamps_may_double=True,
        timeout_takes_samples=True,
        stream_args="meta=meta,buflen=32768,buffers=64,transfers=16",
    ),
    "plutosdr": ModuleQuirks(timestamps=False, opens_transmitting=True, failed_write=3),
    "rtlsdr": ModuleQuirks(timestamps=False),
    "hackrf": ModuleQuirks(half_duplex=True, timestamps=False),
    "multi": ModuleQuirks(
        refusal="the Multi module does not align its devices; list them in radio.args instead"
    ),
    "audio": ModuleQuirks(refusal="it is a sound card"),
}


def module_for(name: str, driver_key: str) -> ModuleQuirks:
    """Return the quirks of the module `name`. `driver_key` is the device family within it."""
    return _MODULES.get(f"{name}/{driver_key}".lower()) or _MODULES.get(name.lower(), ModuleQuirks())
