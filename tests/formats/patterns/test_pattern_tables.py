import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from labkit.data.arrays import field_db
from labkit.data.errors import InputError
from labkit.data.files import UserFile
from labkit.data.pattern import circular, ludwig3
from labkit.desk.pattern import analyse_pattern
from labkit.formats.patterns import read_patterns
from labkit.formats.patterns.writing import pattern_table
from labkit.formats.writers import write_csv
from support.far_fields import grid, source
from support.pattern_files import cst_ascii, csv, rows

ANGLE = np.arange(-180.0, 180, 2)
LEVEL = np.maximum(-12 * (ANGLE / 40) ** 2, -35)
OFFSET_M = (0.02, -0.03, 0.05)
FIELD = source(grid(step_deg=10), (1, -0.5j, 0), (0, 0, 1), taper=2, offset_m=OFFSET_M)
THETA, PHI = FIELD.theta_deg, FIELD.phi_deg
DIRECTIVITY_DBI = 10 * np.log10(7)


def analyse(text, encoding="utf-8", **options):
    return analyse_pattern(UserFile("data.csv", text.encode(encoding)), **options)


def values(result):
    return {name: figure.value for name, figure in result.figures.items()}


def polar(*fields):
    return [part for field in fields for part in (field_db(field), np.angle(field, deg=True))]


@pytest.mark.parametrize(
    "heading",
    [
        "angle,level",
        "angle_deg,level_db",
        "Angle (deg),Gain (dBi)",
        "Azimuth,S21",
        "Az [deg],Power [dBm]",
        "Theta,Normalized pattern",
        "phi_deg,gain_dbi",
        "Elevation angle,RSSI",
        "Position (°),Amplitude (dB)",
        "deg,dB",
        "x,y",
        "Angle,Power",
        "Angle,Received power",
        "Angle,Field",
        "Angle,F",
        "Angle,Gain",
        '"Угол, град","Уровень, дБ"',
        "Угол поворота,Мощность (дБм)",
        "θ,F(θ)",
        '"φ, °","E, дБ"',
        "Азимут,Уровень сигнала",
        "\"Theta [deg]\",\"dB(GainTotal) [] - Freq='2.4GHz' Phi='0deg'\"",
    ],
)
def test_headings_of_a_cut(heading):
    assert values(analyse(csv(heading, ANGLE, LEVEL)))["beamwidth"] == pytest.approx(40)


@given(
    st.sampled_from(["utf-8-sig", "utf-16", "cp1251"]),
    st.sampled_from([";", "\t"]),
    st.booleans(),
    st.booleans(),
    st.integers(0, 99),
)
def test_any_way_of_saving_gives_the_clean_result(encoding, mark, signed, in_rows, seed):
    order = np.random.default_rng(seed).permutation(len(ANGLE))
    angle = ANGLE if signed else ANGLE % 360
    cells = [["Угол, град", "Уровень, дБ"]]
    cells += [
        [f"{angle[n]:g}", f"{LEVEL[n]:.2f}".replace(".", ",").replace("-", "–")] for n in order
    ]
    lines = [mark.join(row) for row in (zip(*cells, strict=True) if in_rows else cells)]
    text = "\r\n".join(["Диаграмма рупора на 9,4 ГГц", "", *lines, ""])
    found = values(analyse(text, encoding))
    assert (found["beamwidth"], found["frequency"]) == pytest.approx((40, 9.4e9))


@pytest.mark.parametrize(
    "heading", ["", "angle,reading", "Angle,U (mV)", "Угол,I (мкА)", "angle,gain"]
)
def test_field_or_power_is_asked_for(heading):
    text = csv(heading, ANGLE, 80 * 10 ** (LEVEL / 10))
    with pytest.raises(InputError, match="--scale"):
        analyse(text)
    assert values(analyse(text, scale="power"))["beamwidth"] == pytest.approx(40)
    assert values(analyse(text, scale="field"))["beamwidth"] == pytest.approx(40 / 2**0.5, abs=0.02)


@pytest.mark.parametrize(
    ("heading", "per_decade"),
    [("Power (mW)", 10), ("Field (V/m)", 20), ("GainTotal []", 10), ("mag(rETotal) [V]", 20)],
)
def test_a_heading_can_tell_the_scale(heading, per_decade):
    result = analyse(csv(f"Angle,{heading}", ANGLE, 10 ** (LEVEL / per_decade)))
    assert values(result)["beamwidth"] == pytest.approx(40)


def test_radians_are_read_or_asked_for():
    assert values(analyse(csv("Angle (rad),dB", np.radians(ANGLE), LEVEL)))[
        "beamwidth"
    ] == pytest.approx(40)
    bare = csv("", np.radians(ANGLE), LEVEL)
    with pytest.raises(InputError, match="--angle-unit"):
        analyse(bare)
    assert values(analyse(bare, angle_unit="rad"))["beamwidth"] == pytest.approx(40)


def long_cuts(heading, frequencies=(2.4, 2.5)):
    return heading + "".join(
        f"\n{frequency},{angle:g},{name},{level * scale - down:.4f}"
        for angle, level in zip(ANGLE, LEVEL, strict=True)
        for frequency, scale in zip(frequencies, (1, 4), strict=True)
        for name, down in (("cross", 22), ("co", 0))
    )


def test_long_table_lists_each_frequency_and_polarisation():
    result = analyse(long_cuts("Frequency (GHz),Angle,Polarization,Level (dB)"))
    assert [own.title for own in result.results] == [
        f"{ghz} GHz, {name}" for ghz in (2.4, 2.5) for name in ("co", "cross")
    ]
    assert (values(result)["beamwidth"], values(result)["cross_polar"]) == pytest.approx((40, -22))
    assert values(result.results[2])["beamwidth"] == pytest.approx(20)


def test_gigahertz_or_megahertz_is_asked_for():
    text = long_cuts("freq,angle,pol,db")
    with pytest.raises(InputError, match="--frequency-unit"):
        analyse(text)
    found = values(analyse(text, frequency_unit="GHz", frequency_hz=2.5e9, component="cross"))
    assert (found["peak"], found["beamwidth"]) == pytest.approx((-22, 20))


@pytest.mark.parametrize(
    ("heading", "titles"),
    [
        ("Angle,E-plane,H-plane", ["E-plane", "H-plane"]),
        ("Angle,Horizontal (dB),Vertical (dB)", ["Horizontal", "Vertical"]),
        ("Theta,Phi = 0°,Phi = 90°", ["phi 0 deg", "phi 90 deg"]),
        ("Angle,2.4 GHz,2.5 GHz", ["2.4 GHz", "2.5 GHz"]),
        ("Theta,Gain phi=0 (dBi),Gain phi=90 (dBi)", ["phi 0 deg", "phi 90 deg"]),
        ("Угол,Плоскость E,Плоскость H", ["Плоскость E", "Плоскость H"]),
    ],
)
def test_wide_table(heading, titles):
    result = analyse(csv(heading, ANGLE, LEVEL, 4 * LEVEL))
    assert [own.title for own in result.results] == titles
    assert [values(own)["beamwidth"] for own in result.results] == pytest.approx([40, 20])


def test_unnamed_columns_are_asked_for():
    text = csv("", ANGLE, LEVEL, 4 * LEVEL)
    with pytest.raises(InputError, match="--column"):
        analyse(text)
    assert values(analyse(text, column=3))["beamwidth"] == pytest.approx(20)


def test_columns_that_are_no_levels_are_passed_over():
    count = np.arange(len(ANGLE))
    heading = "No,Time (s),Level (dBm),Angle (deg),Temperature (C)"
    result = analyse(csv(heading, count + 1, 0.3 * count, LEVEL, ANGLE, 21 + count / 500))
    assert (values(result)["beamwidth"], result.results) == (pytest.approx(40), [])


def test_blocks_under_titles_are_cuts_but_a_broken_cut_is_refused():
    blocks = [f"Phi = {phi}\n" + csv("theta,dB", ANGLE, k * LEVEL) for phi, k in ((0, 1), (90, 4))]
    result = analyse("\n".join(blocks))
    assert [values(own)["beamwidth"] for own in result.results] == pytest.approx([40, 20])
    halves = (csv("angle,dB", ANGLE[part], LEVEL[part]) for part in (np.s_[:90], np.s_[90:]))
    with pytest.raises(InputError, match=r"line 9[23]"):
        analyse("".join(halves))


def test_a_sweep_is_no_pattern():
    with pytest.raises(InputError, match="labkit s11"):
        analyse(csv("Freq (GHz),S11 (dB)", np.linspace(1, 3, 180), LEVEL))


def test_phase_of_a_cut_gives_two_coordinates_of_the_phase_centre():
    path_m = 0.07 * np.sin(np.radians(ANGLE)) - 0.3 * np.cos(np.radians(ANGLE))
    phase_deg = (360 * path_m * 3e9 / 299_792_458) % 360
    found = values(
        analyse(csv("Angle,S21 (dB),Phase (deg)", ANGLE, LEVEL, phase_deg), frequency_hz=3e9)
    )
    assert [found[f"phase_center_{name}"] for name in "xyz"] == [0.07, None, -0.3]


RIGHT, LEFT = circular(FIELD.e_theta, FIELD.e_phi)
COMPLEX_SPHERES = {
    "cst": cst_ascii(FIELD),
    "short names": csv(
        "theta,phi,Eth_re,Eth_im,Eph_re,Eph_im",
        *(THETA, PHI, FIELD.e_theta.real, FIELD.e_theta.imag, FIELD.e_phi.real, FIELD.e_phi.imag),
    ),
    "levels first": csv(
        "theta_deg,phi_deg,e_theta_db,e_phi_db,e_theta_deg,e_phi_deg",
        *(THETA, PHI, *(polar(FIELD.e_theta, FIELD.e_phi)[n] for n in (0, 2, 1, 3))),
    ),
    "bare phases": csv(
        "Theta,Phi,Etheta (dB),Phase,Ephi (dB),Phase",
        THETA,
        PHI,
        *polar(FIELD.e_theta, FIELD.e_phi),
    ),
    "hfss polar": csv(
        "Theta [deg],Phi [deg],mag(rETheta) [V],ang_deg(rETheta) [deg],"
        "mag(rEPhi) [V],ang_rad(rEPhi) [rad]",
        *(THETA, PHI, abs(FIELD.e_theta), np.angle(FIELD.e_theta, deg=True)),
        *(abs(FIELD.e_phi), np.angle(FIELD.e_phi)),
    ),
    "circular": csv(
        "Theta,Phi,RHCP (dB),RHCP phase,LHCP (dB),LHCP phase", THETA, PHI, *polar(RIGHT, LEFT)
    ),
    "circular on Ludwig 3": csv(
        "Theta,Phi,Abs(Right)[dB],Phase(Right)[deg],Abs(Left)[dB],Phase(Left)[deg]",
        *(THETA, PHI, *polar(*circular(*ludwig3(FIELD.e_theta, FIELD.e_phi, PHI)))),
    ),
    "Ludwig 3": csv(
        "Theta,Phi,Abs(Horiz)[dB],Phase(Horiz)[deg],Abs(Verti)[dB],Phase(Verti)[deg]",
        *(THETA, PHI, *polar(*ludwig3(FIELD.e_theta, FIELD.e_phi, PHI))),
    ),
}


@pytest.mark.parametrize("text", COMPLEX_SPHERES.values(), ids=COMPLEX_SPHERES)
def test_complex_spheres(text):
    result = analyse(text, frequency_hz=1.5e9)
    found = values(result)
    assert found["directivity"] == pytest.approx(DIRECTIVITY_DBI, abs=0.002)
    assert (found["axial_ratio"], found["tilt"]) == pytest.approx((20 * np.log10(2), 0), abs=1e-3)
    assert [found[f"phase_center_{name}"] for name in "xyz"] == pytest.approx(OFFSET_M, abs=1e-6)
    assert (result.extra["sense"], result.results) == ("right", [])


MATRIX = FIELD.level_db.reshape(19, 37)
PLAIN_SPHERES = {
    "no heading": csv("", THETA, PHI, FIELD.level_db),
    "no heading, phi first": csv("", PHI, THETA, FIELD.level_db),
    "azimuth and elevation": csv("Azimuth,Elevation,Gain (dBi)", PHI, 90 - THETA, FIELD.level_db),
    "magnitudes": csv(
        "theta,phi,Gain theta (dB),Gain phi (dB)",
        THETA,
        PHI,
        *field_db([FIELD.e_theta, FIELD.e_phi]),
    ),
    "hands": csv("theta,phi,dB(GainLHCP),dB(GainRHCP)", THETA, PHI, *field_db([LEFT, RIGHT])),
    "matrix": "theta\\phi,"
    + rows(*np.unique(PHI)[:, None], form="%g", delimiter=",")
    + rows(np.unique(THETA), MATRIX, delimiter=","),
    "a column for each phi": csv(
        "Theta [deg],"
        + ",".join(f"\"dB(GainTotal) [] - Phi='{phi:g}deg'\"" for phi in np.unique(PHI)),
        *(np.unique(THETA), MATRIX),
    ),
}


@pytest.mark.parametrize("text", PLAIN_SPHERES.values(), ids=PLAIN_SPHERES)
def test_spheres_of_levels(text):
    assert values(analyse(text))["directivity"] == pytest.approx(DIRECTIVITY_DBI, abs=0.002)


def test_unnamed_angles_that_could_be_theta_or_elevation_are_asked_for():
    text = csv("", PHI, 90 - THETA, FIELD.level_db)
    with pytest.raises(InputError, match="--headings"):
        analyse(text)
    result = analyse(text, headings=["azimuth", "elevation", "dB"])
    assert values(result)["directivity"] == pytest.approx(DIRECTIVITY_DBI, abs=0.002)


def test_levels_of_both_hands_give_the_axial_ratio_and_gnss_figures():
    found = values(analyse(PLAIN_SPHERES["hands"], gnss=True))
    assert [found["axial_ratio"], found["axial_ratio_zenith"]] == pytest.approx([6.0206] * 2)


def test_one_component_with_phase_has_a_phase_centre_and_a_partial_directivity():
    alone = analyse(csv("theta,phi,RHCP (dB),phase", THETA, PHI, *polar(RIGHT)), frequency_hz=1.5e9)
    assert [values(alone)[f"phase_center_{n}"] for n in "xyz"] == pytest.approx(OFFSET_M, abs=1e-6)
    assert any("only the rhcp" in warning for warning in alone.warnings)
    chosen = values(analyse(cst_ascii(FIELD), component="rhcp"))
    assert chosen["directivity"] == pytest.approx(DIRECTIVITY_DBI + 10 * np.log10(0.9), abs=0.002)


@pytest.mark.parametrize(
    ("total", "quantity"),
    [("Abs(Grlz)", "realized gain"), ("Abs(Dir.)", "directivity"), ("Abs(Gain)", "gain")],
)
def test_the_kind_of_level_is_kept_through_a_written_table(total, quantity, tmp_path):
    heading = f"Theta,Phi,{total}[dBi],Abs(Theta)[dBi],Phase(Theta),Abs(Phi)[dBi],Phase(Phi)\n"
    columns = THETA, PHI, FIELD.level_db, *polar(FIELD.e_theta, FIELD.e_phi)
    text = heading + "\n".join(",".join(map(str, row)) for row in zip(*columns, strict=True))
    entries = read_patterns(UserFile("cst.csv", text.encode())).entries
    write_csv(pattern_table(entries), tmp_path / "again.csv")
    (again,) = read_patterns(tmp_path / "again.csv").entries
    assert entries[0].quantity == again.quantity == quantity
    assert again.item.e_phi == pytest.approx(FIELD.e_phi, abs=1e-4)
