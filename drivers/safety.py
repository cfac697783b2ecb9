"""Safety limits on what a real radio may transmit."""

from dataclasses import dataclass

from dsp.arrays import Complexes
from dsp.chirp import Chirp
from dsp.emission import emission_band_hz
from dsp.errors import InputError

_ROUNDING = 1 + 1e-6


@dataclass(frozen=True)
class TransmitLimits:
    """The operator's transmit limits. Each check is made before anything is sent, and raises InputError."""

    allowed_bands_hz: tuple[tuple[float, float], ...]
    max_duty_cycle: float
    max_amplitude: float
    max_gain_db: float | None = None

    def check_band(self, carrier_hz: float, chirp: Chirp) -> None:
        """Refuse a sweep that is not wholly inside the allowed bands. Bands that touch count as one."""
        low_hz = carrier_hz + chirp.offset_hz - chirp.bandwidth_hz / 2
        remedy = "Move radio.center_frequency_hz or narrow waveform.bandwidth_hz."
        self._check_covered("chirp", low_hz, low_hz + chirp.bandwidth_hz, remedy)

    def check_spectrum(self, carrier_hz: float, waveform: Complexes, sample_rate_hz: float) -> None:
        """Refuse samples whose spectrum, skirts included, is not wholly inside the allowed bands."""
        low_hz, high_hz = emission_band_hz(waveform, sample_rate_hz)
        remedy = (
            "Move radio.center_frequency_hz, lengthen waveform.pulse_width_s, or set "
            'waveform.shape = "nonlinear", whose smooth edges spread less.'
        )
        self._check_covered("pulse's spectrum", carrier_hz + low_hz, carrier_hz + high_hz, remedy)

    def _check_covered(self, what: str, low_hz: float, high_hz: float, remedy: str) -> None:
        covers = f"{what} covers {low_hz / 1e6:.10g} to {high_hz / 1e6:.10g} MHz"
        if not self.allowed_bands_hz:
            raise InputError(
                "Not transmitting: safety.allowed_bands_hz is not set. List the bands that you may use, as "
                f"[[low, high]] in hertz. The {covers}."
            )
        covered_hz = low_hz
        for band_low_hz, band_high_hz in sorted(self.allowed_bands_hz):
            if band_low_hz <= covered_hz:
                covered_hz = max(covered_hz, band_high_hz)
        if not covered_hz >= high_hz:  # written so that NaN from a radio is refused
            bands = ", ".join(f"{low / 1e6:.10g} to {high / 1e6:.10g}" for low, high in self.allowed_bands_hz)
            raise InputError(
                f"Not transmitting: the {covers}, which is not inside safety.allowed_bands_hz "
                f"({bands} MHz). {remedy}"
            )

    def check_pulses(self, duty_cycle: float, amplitude: float) -> None:
        """Refuse a duty cycle, or a peak amplitude as a share of full scale, that is over its limit."""
        if not duty_cycle <= self.max_duty_cycle * _ROUNDING:
            raise InputError(
                f"Not transmitting: the duty cycle is {duty_cycle:.4g}, over safety.max_duty_cycle = "
                f"{self.max_duty_cycle:g}. Lower waveform.pulse_width_s or waveform.prf_hz."
            )
        if not amplitude <= self.max_amplitude * _ROUNDING:
            raise InputError(
                f"Not transmitting: the amplitude is {amplitude:.4g} of full scale, over "
                f"safety.max_amplitude = {self.max_amplitude:g}. Lower radio.tx_amplitude."
            )

    def check_gain(self, gain_db: float) -> None:
        """Refuse a transmit gain that is over its limit."""
        if self.max_gain_db is not None and not gain_db <= self.max_gain_db:
            raise InputError(
                f"Not transmitting: the transmit gain is {gain_db:g} dB, over safety.max_tx_gain_db = "
                f"{self.max_gain_db:g}. Lower radio.tx_gain_db."
            )
