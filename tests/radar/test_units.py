"""Quantities as users type them, and numbers in the wrong unit."""

import pytest

from dsp.errors import InputError
from hil.config.load import Overlay, load_config, section_of
from hil.config.quantities import parse_duration_s, unit_of
from hil.config.root import Config


def from_file(folder, text):
    (folder / "radar.toml").write_text(text, "utf-8")
    return load_config(folder / "radar.toml")


@pytest.mark.parametrize(
    ("key", "typed", "plain"),
    [
        ("radio.center_frequency_hz", "2.45GHz", "2.45e9"),
        ("radio.center_frequency_hz", "435 mhz", "435e6"),
        ("radio.sample_rate_hz", "20 MS/s", "20e6"),
        ("radio.sample_rate_hz", "20e6", "20e6"),
        ("waveform.bandwidth_hz", "4M", "4e6"),
        ("waveform.bandwidth_hz", "4_000_000", "4e6"),
        ("waveform.offset_hz", "-250 kHz", "-250e3"),
        ("waveform.pulse_width_s", "20 us", "20e-6"),
        ("waveform.pulse_width_s", "3.3µs", "3.3e-6"),
        ("waveform.pulse_width_s", "3.3μs", "3.3e-6"),
        ("processing.max_range_m", "1.2e1km", "12000"),
        ("array.beamwidth_deg", "25°", "25"),
        ("radio.rx_gain_db", "30 dB", "30"),
        ("design.crosswind_m_s", "36 km/h", "10"),
        ("recording.rotate_s", "1.5h", "5400"),
        ("recording.rotate_bytes", "2 GiB", "2147483648"),
        ("site.tower_height_m", "100 ft", "30.48"),
    ],
)
def test_a_quantity_is_its_plain_number_and_derives_the_same(tmp_path, key, typed, plain):
    expected = from_file(tmp_path, f"{key} = {plain}")
    assert from_file(tmp_path, f'{key} = "{typed}"') == expected
    assert from_file(tmp_path, f"{key} = {typed}  # not 5 GHz") == expected
    assert load_config(None, [f"{key}={typed}"]) == expected


def test_quantities_in_lists_and_tables_leave_text_alone(tmp_path):
    text = """site = { name = "mast, 5 km ]", altitude_m = 1km }
        safety.allowed_bands_hz = [[5.725GHz, "5875 MHz"],
            [430 MHz, 440e6]]
        [[scene.rain]]
        range_m = [3km, 4.5 km]"""
    config = from_file(tmp_path, text)
    assert config.safety.allowed_bands_hz == ((5.725e9, 5.875e9), (430e6, 440e6))
    assert (config.site.name, config.site.altitude_m) == ("mast, 5 km ]", 1000)
    assert config.scene.rain[0].range_m == (3000, 4500)
    assert load_config(None, ["array.positions_m=[0,26mm,7.8cm]"]).array.positions_m == (0, 0.026, 0.078)


def test_a_key_that_ends_in_a_unit_holds_numbers():
    def fields(section):
        for name, field in section.model_fields.items():
            inner = section_of(field.annotation)
            yield from fields(inner) if inner else [(name, str(field.annotation))]

    assert all("float" in kind or "int" in kind for name, kind in fields(Config) if unit_of(name))
    assert [unit_of("tx_power_w").parse(text) for text in ("30 dBm", "1 MW", "1 mW", "1 mw")] == [
        1, 1e6, 1e-3, None,
    ]  # fmt: skip


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("radio.center_frequency_hz = 5800", 'Did you mean 5.8e9, or "5.8 GHz"?'),
        ('radio.center_frequency_hz = "5.8"', "5.8 GHz"),
        ("radio.center_frequency_hz = 435", "435 MHz"),
        ("radio.center_frequency_hz = 5.8e6\nwaveform.bandwidth_hz = 10e6", "5.8 GHz"),
        ("radio.center_frequency_hz = 5.8e15", "5.8 GHz"),
        ("radio.sample_rate_hz = 12.5", "12.5e6"),
        ("waveform.bandwidth_hz = 10", "10 MHz"),
        ("waveform.bandwidth_hz = 500", "500 kHz"),
        ("waveform.offset_hz = -2.5", "-2.5 MHz"),
        ("waveform.pulse_width_s = 10", 'Did you mean 10e-6, or "10 us"?'),
        ("waveform.prf_hz = 2", "2 kHz"),
        ("safety.allowed_bands_hz = [[5725, 5875]]", "5.875 GHz"),
        ("radio.sample_rate_hz = true", "should be a number in Hz"),
        ("radio.center_frequency_hz = 5 km", 'such as "5.8 GHz"'),
        ('radio.center_frequency_hz = "5,8 GHz"', 'such as "5.8 GHz"'),
        ('radio.center_frequency_hz = "1e999 GHz"', "finite"),
        ('waveform.pulse_width_s = "10m"', 'such as "10 us"'),
    ],
)
def test_a_wrong_unit_is_refused_with_what_to_type(tmp_path, text, message):
    with pytest.raises(InputError) as refusal:
        from_file(tmp_path, text)
    assert message in str(refusal.value)


@pytest.mark.parametrize(
    ("carrier", "rate", "bandwidth", "width", "prf"),
    [
        (435e6, 1e6, 500e3, 100e-6, 625),
        (325e6, 56e6, 19e6, 10e-6, 1),
        (2.4e9, 8000, 600, 0.5, 1),
        (4.5e6, 48000, 25e3, 0.25, 4),
        ("40 kHz", "1 kS/s", 100, "2 s", 0.25),
    ],
)
def test_odd_but_honest_radars_are_taken(carrier, rate, bandwidth, width, prf):
    keys = "radio.center_frequency_hz radio.sample_rate_hz waveform.bandwidth_hz waveform.pulse_width_s"
    values = zip([*keys.split(), "waveform.prf_hz"], (carrier, rate, bandwidth, width, prf), strict=True)
    config = Overlay.read(None, [f"{key}={value}" for key, value in values]).on("")
    assert load_config(None, ["detector.pfa=1e-3"], stored=config.as_toml()).radio == config.radio


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("90", 90),
        ("0.2", 0.2),
        ("1e3", 1000),
        ("8h", 28800),
        ("90 min", 5400),
        ("1h30m", 5400),
        ("2D", 172800),
    ],
)
def test_durations(text, seconds):
    assert parse_duration_s(text) == seconds


@pytest.mark.parametrize(
    "text", ["", "soon", "0", "-5", "1h-5m", "1h30", "8 km", "1,5h", "nan", "1e99", "1:30"]
)
def test_what_is_no_duration_is_refused(text):
    with pytest.raises(InputError, match="positive number of seconds"):
        parse_duration_s(text)
