"""Pattern files as people save them."""

import numpy as np
import pytest

from dsp.errors import InputError
from recordings.interchange.antenna_patterns import pattern_warnings, read_pattern

ANGLES = [-90, -20, -7.5, 0, 7.5, 20, 90]
GAINS = [-40, -12.5, -3.5, 0, -2.25, -10, -35]
ROWS = list(zip(ANGLES, GAINS, strict=True))


def table(header="angle_deg,gain_db", row="{},{}", rows=ROWS):
    return "\n".join([header, *(row.format(*values) for values in rows)]) + "\n"


def msi(count=7):
    rows = [(angle % 360, -gain) for angle, gain in ROWS]
    return table(f"NAME Antena nº 1\nGAIN 15 dBd\nHORIZONTAL {count}", "{} {}", rows) + table(
        "VERTICAL 7", "{}\t{}", rows
    )


@pytest.fixture
def read(tmp_path):
    def run(content, cut="azimuth"):
        path = tmp_path / "padrão medido.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_pattern(path, cut)

    return run


SAVED = {
    "clean": table(),
    "no header": table(""),
    "byte-order mark": table("").strip().encode("utf-8-sig"),
    "UTF-16 and tabs": table("angle\tgain", "{}\t{}").encode("utf-16"),
    "code page": table("Ângulo (°),Ganho (dB)").encode("cp1252"),
    "CRLF": table().replace("\n", "\r\n"),
    "decimal commas": table("Winkel;Pegel", "{};{}").replace(".", ","),
    "quoted decimal commas": table(row='"{}","{}"').replace(".", ","),
    "title and note": "Horn 2, measured 2026-03-01,\n,\n" + table() + ",\nEnd of table,\n",
    "comments and spaces": table("# horn\n# Angle (deg)  Gain (dB)", "  {}   {}"),
    "comma and space": table("angle, gain", "{}, {}"),
    "typeset minus": table().replace("-", "−"),
    "columns swapped": table("GAIN_DB,ANGLE_DEG", "{1},{0}"),
    "extra column": table("frequency,angle,gain,phase", "5800,{},{},12"),
    "network analyser": table("angle,mag_db,phase_deg", "{0},{1},{0}"),
    "fixed phi": table('"Freq [GHz]","Phi [deg]","Theta [deg]","dB(GainTotal) []"', "5.8,90,{},{}"),
    "dB down": table("angle,dB down", rows=[(angle, -gain) for angle, gain in ROWS]),
    "0 to 360, reversed, dBi": table(rows=[(angle % 360, gain + 17) for angle, gain in reversed(ROWS)]),
    "losses": table("angle,loss_db", rows=[(angle, -gain) for angle, gain in ROWS]),
    "power ratios": table("angle,gain_linear", rows=[(angle, 10 ** (gain / 10)) for angle, gain in ROWS]),
    "radians": table("angle_rad,gain_db", rows=[(np.radians(angle), gain) for angle, gain in ROWS]),
    "field ratios": table("angle,field", rows=[(angle, 10 ** (gain / 20)) for angle, gain in ROWS]),
    "HFSS's ratios": table('"Phi [deg]","GainTotal []"', rows=[(a, 50 * 10 ** (g / 10)) for a, g in ROWS]),
    "columns of text": table("angle_deg,gain_db,note,by", "{},{},side lobe,A"),
    "text first": table("cut;power level;angle;gain", "H;high;{};{}"),
    "text and no header": table("", "{}\t{}\tas measured\tA\tB"),
    "words after spaces": table("angle loss note", "{} {} in the yard", [(a, -g) for a, g in ROWS]),
    "a note on one row": table("angle,loss,note", "{},{},{}", [(a, -g, "peak" * (a == 0)) for a, g in ROWS]),
    "SPLAT!": table("183.0 ; rotation", "{}\t{} ; a; b", sorted((a % 360, 10 ** (g / 20)) for a, g in ROWS)),
    "MSI": msi(),
    "MSI in lower case with decimal commas": msi().lower().replace(".", ",").encode("cp1252"),
}


@pytest.mark.parametrize("form", SAVED)
def test_every_form_gives_the_same_pattern(read, form):
    assert 10 * np.log10(read(SAVED[form]).gain(ANGLES)) == pytest.approx(GAINS)


def test_msi_counts_elevation_downward(read):
    assert 10 * np.log10(read(msi(), "elevation").gain(ANGLES)) == pytest.approx(GAINS[::-1])


def test_a_column_for_each_cut(read):
    text = table("angle_deg,elevation_db,azimuth_db", "{},{},{}", [(a, 2 * g, g) for a, g in ROWS])
    assert read(text, "azimuth").gain(20) == pytest.approx(0.1)
    assert read(text, "elevation").gain(20) == pytest.approx(0.01)


def test_one_side_is_mirrored(read):
    assert read(table(rows=ROWS[3:])).gain([-20, 20]) == pytest.approx([0.1, 0.1])


def test_a_vendors_file_has_about_its_stated_widths(shared_data):
    path = shared_data / "antenna" / "SV460-SF2SNM_0920_00T.msi"
    assert read_pattern(path, "azimuth").beamwidth_deg == pytest.approx(14.5, rel=0.06)
    assert read_pattern(path, "elevation").beamwidth_deg == pytest.approx(29, rel=0.06)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no rows of numbers"),
        (b"\x89PNG\x00\x01\x02\x03", "binary"),
        (table().replace("-3.5", "n/a"), "line 4"),
        (table().replace("-40", "n/a"), "line 2"),
        (table().replace("-90", "#REF!"), "line 2"),
        (table().replace("-35", "nan"), "line 8"),
        (table().replace(".", ","), "line 3"),
        (table(rows=ROWS[2:4]), "at least 3"),
        (table(rows=[*ROWS, (0, -9)]), "more than once"),
        (table("", rows=[(angle, 10 ** (gain / 10)) for angle, gain in ROWS]), "gain_linear"),
        (table("", rows=[(angle, -gain) for angle, gain in ROWS]), "loss_db"),
        (table(rows=[(angle, -gain) for angle, gain in ROWS[1:-1]]), "loss_db"),
        (table("angle,gain_linear"), "Is it in dB"),
        (table("", "{},{},1"), "which of the 3 columns"),
        (table(rows=[(100 * angle, gain) for angle, gain in ROWS]), "within ±360"),
        (msi(360), "announces 360"),
        (table("VERTICAL 7", "{} {}"), "no HORIZONTAL"),
    ],
)
def test_a_doubtful_file_is_refused_with_the_cause(read, content, cause):
    with pytest.raises(InputError, match=f"medido.csv.*{cause}"):
        read(content)


def gaussian_db(angles, width_deg=30, peak_deg=0):
    return np.maximum(-10 * np.log10(2) * (2 * (angles - peak_deg) / width_deg) ** 2, -35)


UNITS = {
    "gains in dB": lambda db: db + 40,
    "losses in dB": lambda db: -db,
    "power ratios": lambda db: 10 ** (db / 10),
    "field ratios": lambda db: 7 * 10 ** (db / 20),
}


@pytest.mark.parametrize("unit", UNITS)
@pytest.mark.parametrize(("width_deg", "reach_deg"), [(30, 60), (30, 180), (8, 90), (1, 3)])
@pytest.mark.parametrize("in_radians", [False, True])
def test_the_stated_width_settles_units_that_the_file_leaves_open(
    tmp_path, unit, width_deg, reach_deg, in_radians
):
    angles, path = np.linspace(-reach_deg, reach_deg, 181), tmp_path / "p.txt"
    levels = UNITS[unit](gaussian_db(angles, width_deg))
    np.savetxt(path, np.column_stack([np.radians(angles) if in_radians else angles, levels]), "%.6f")
    assert read_pattern(path, "azimuth", width_deg).beamwidth_deg == pytest.approx(width_deg, rel=0.01)
    (warning,) = pattern_warnings(path, "azimuth", width_deg, "array.beamwidth_deg")
    assert f"is read as {'radians and ' * in_radians}{unit}." in warning
    for unsettled in (None, 4.5 * width_deg):
        with pytest.raises(InputError, match="Name their column"):
            read_pattern(path, "azimuth", unsettled)


@pytest.mark.parametrize(
    ("angles", "written", "width_deg"),
    [
        (np.arange(-90, 91, 2), np.radians, 30),
        (np.arange(0, 359, 2), np.radians, 30),
        (np.arange(-180, 181, 2), np.radians, 30),
        (np.linspace(-3, 3, 61), np.asarray, 1),
        (np.linspace(-1.5, 1.5, 61), np.asarray, 1),
    ],
)
def test_radians_are_told_from_a_narrow_beam_in_degrees(read, angles, written, width_deg):
    rows = zip(written(angles), gaussian_db((angles + 180) % 360 - 180, width_deg), strict=True)
    pattern = read(table("theta,gain_db", "{:.4f},{:.2f}", rows))
    assert pattern.beamwidth_deg == pytest.approx(width_deg, rel=0.01)


@pytest.mark.parametrize(("name", "mounting"), [("a.el", "1.1 130.0"), ("A.EL", "0 0"), ("a.txt", "2 0")])
def test_splat_counts_elevation_downward_and_stops_10_degrees_up(tmp_path, name, mounting):
    down = np.arange(-10, 90.5, 0.5)
    rows = zip(down, 10 ** (gaussian_db(down, peak_deg=2) / 20), strict=True)
    (tmp_path / name).write_text(table(mounting, "{} {:.6f}", rows))
    pattern = read_pattern(tmp_path / name, "elevation")
    assert (pattern.peak_deg, pattern.beamwidth_deg) == (-2, pytest.approx(30, rel=0.01))


def test_splats_two_files_each_give_their_cut(tmp_path):
    around, down = np.arange(360), np.arange(-10, 91)
    for name, first, angles, width_deg in (("a.az", "0", around, 60), ("a.el", "0 0", down, 12)):
        fields = 10 ** (gaussian_db((angles + 180) % 360 - 180, width_deg) / 20)
        (tmp_path / name).write_text(table(first, "{} {}", zip(angles, fields, strict=True)))
    for name in ("a.az", "a.el"):
        widths = [read_pattern(tmp_path / name, cut).beamwidth_deg for cut in ("azimuth", "elevation")]
        assert widths == pytest.approx([60, 12], rel=0.01)


@pytest.mark.parametrize(("stated_deg", "is_warned"), [(30, False), (33, False), (60, True), (21, True)])
def test_a_width_that_disagrees_draws_a_warning(tmp_path, stated_deg, is_warned):
    angles = np.arange(-90, 91)
    (tmp_path / "p.csv").write_text(table(rows=zip(angles, gaussian_db(angles), strict=True)))
    warnings = pattern_warnings(tmp_path / "p.csv", "azimuth", stated_deg, "array.beamwidth_deg")
    expected = f"30° wide at half power, but array.beamwidth_deg is {stated_deg}"
    assert [expected in warning for warning in warnings] == [True] * is_warned


@pytest.mark.parametrize("per_decade_db", [10, 20])
def test_a_column_called_linear_may_be_of_power_or_of_field(tmp_path, per_decade_db):
    angles, path = np.arange(-90, 91), tmp_path / "p.csv"
    path.write_text(
        table("angle,E (linear)", rows=zip(angles, 10 ** (gaussian_db(angles) / per_decade_db), strict=True))
    )
    assert read_pattern(path, "azimuth", 30).beamwidth_deg == pytest.approx(30, rel=0.01)
    with pytest.raises(InputError, match="Name their column"):
        read_pattern(path)


def test_milliradians_are_not_taken_for_degrees(read):
    with pytest.raises(InputError, match=r"medido\.csv.*neither degrees nor radians"):
        read(table("angle_mrad,gain_db"))


def test_a_broken_first_row_among_many_columns_is_named(read):
    with pytest.raises(InputError, match="line 2, "):
        read(table("phi,theta,gain_db,phase", "90,{},{},5", [("#N/A", -50), *ROWS]))
