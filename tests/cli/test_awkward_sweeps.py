"""Sweeps as instruments and people write them. The truth is the circuit that made each."""

import numpy as np
import pytest

from labkit.analysis.resonance import fit_q
from labkit.data.errors import InputError
from support.resonators import line, noise, reflect, tank

HZ = np.linspace(2.3e9, 2.5e9, 201)
OHM = tank(HZ, 2.4e9, 100, 35)
S11 = reflect(OHM)
SIZE, DEG = abs(S11), np.angle(S11, deg=True)
DB, VSWR = 20 * np.log10(SIZE), (1 + SIZE) / (1 - SIZE)


@pytest.fixture
def write(tmp_path):
    def save(heading, *columns):
        np.savetxt(tmp_path / "a.csv", np.transpose(columns), "%.12g", ";", header=heading,
                   comments="", encoding="utf-8")  # fmt: skip
        return tmp_path / "a.csv"

    return save


WITH_PHASE = {
    "re(Z(1,1)) [kOhm];im(Z(1,1)) [ohm]": (OHM.real / 1e3, OHM.imag),
    "S11 real (mU);S11 imag (mU)": (1e3 * S11.real, 1e3 * S11.imag),
    "MagdB;PhaseDeg": (DB, DEG),
    "|Г|;φ, град": (SIZE, DEG),
    "SWR;Rs;Xs;Zmag;Theta": (VSWR, OHM.real, OHM.imag, abs(OHM), np.angle(OHM, deg=True)),
    "S11(REAL);S11(IMAG);a1/b1,1(REAL);a1/b1,1(IMAG)": (S11.real, S11.imag, SIZE, SIZE),
    "db:Trc1_S11;re:Trc2_S11;im:Trc2_S11": (DB, S11.real, S11.imag),
    "db:Mem2[Trc1]_S11;db:Trc1_S11;ang:Trc1_S11": (DB - 1, DB, DEG),
    "Trc1_S11[dB];Trc2_S11[°];Trc3_S11[U]": (DB, DEG, VSWR),
}
WITHOUT_PHASE = {
    "КБВ": (1 / VSWR,),
    "|S11|^2": (SIZE**2,),
    "Reflected power (%)": (100 * SIZE**2,),
    "S11 (dB)": (-DB,),
    "S11 (dB);|Z| (ohm);Phase (deg)": (DB, abs(OHM), np.angle(OHM, deg=True)),
}


@pytest.mark.parametrize("heading", WITH_PHASE | WITHOUT_PHASE)
def test_headings(cli, write, heading):
    path = write(f"FreqMHz;{heading}", HZ / 1e6, *(WITH_PHASE | WITHOUT_PHASE)[heading])
    found = cli("s11", path, "--json")
    assert (found.value("frequency"), found.value("vswr")) == pytest.approx((2.4e9, 50 / 35))
    assert ("resistance" in found.json["figures"]) == (heading in WITH_PHASE)
    if heading in WITH_PHASE:
        assert found.value("resistance") == pytest.approx(35)


def test_different_traces_are_listed(cli, write):
    path = write("f [Hz];dB(S(1,1)) - L='9mm';dB(S(1,1)) - L='8mm'", HZ, DB - 1, DB)
    assert "2: l='8mm'" in cli("s11", path).err
    assert cli("s11", path, "--column", "3", "--json").value("vswr") == pytest.approx(50 / 35)


def test_a_phase_that_runs_backwards(cli, write):
    s11 = (S11 * line(HZ, 2e-9) + noise(np.random.default_rng(0), 201, -55)).conj()
    found = cli("q", write("", HZ, s11.real, s11.imag), "--json")
    assert found.value("q_unloaded") == pytest.approx(100, 0.01)
    assert "backwards" in found.json["warnings"][0]


def test_a_refusal_names_the_kind_that_fits(cli, write, samples):
    s21 = tank(HZ, 2.4e9, 100, 0.2)
    assert "--kind transmission" in cli("q", write("f;S11 re;S11 im", HZ, s21.real, s21.imag)).err
    refusal = cli("q", samples / "q/npl_Figure27.txt", "--frequency-unit", "GHz")
    assert refusal.status == 2 and "--kind notch" in refusal.err


def test_a_cable_on_a_raw_port_is_refused():
    rng = np.random.default_rng(0)
    for _ in range(60):
        far = rng.uniform(0.4, 1) * np.exp(-2j * np.pi * rng.uniform(1, 12) * HZ / np.ptp(HZ))
        near, source = rng.uniform(0.05, 0.2, 2) * np.exp(2j * np.pi * rng.random(2))
        with pytest.raises(InputError, match="no resonance"):
            fit_q(HZ, near + far / (1 - source * far) + noise(rng, 201, -55))


def test_a_sweep_that_ends_at_its_resonance():
    found = fit_q(HZ[:104], S11[:104])
    assert found.figures["q_unloaded"].value == pytest.approx(100, 0.01)
    assert "truncated" in found.warnings[0]
    with pytest.raises(InputError, match="truncated"):
        fit_q(HZ[:98], S11[:98])


@pytest.mark.parametrize(("power", "q"), [(2, 5), (2, 10), (4, 10)])
def test_a_sloping_resistance_is_no_line_loss_at_the_terminals(power, q):
    ratio = np.linspace(0.75, 1.25, 401)
    ohm = 40 * (ratio**power + 1j * q * (ratio - 1 / ratio))
    found = fit_q(1e9 * ratio, reflect(ohm), at_terminals=True).figures
    assert found["q_unloaded"].value == pytest.approx(np.hypot(q, power / 2), 0.02)
    assert found["line_loss"].value == 0


def test_loss_with_a_negative_delay_is_doubted():
    assert "negative delay" in fit_q(HZ, S11 * line(HZ, -1e-10, 1)).warnings[0]


@pytest.mark.slow
def test_a_two_layer_array_is_seen_to_have_no_line():
    from labkit.models.catalog import build_model

    keys = {"cell": (0.5, 0.5), "length": 0.45, "width": 0.02, "second_length": 0.45}
    model = build_model({"kind": "floquet-array", "frequency": 307.06e6, "spacing": 0.1} | keys)
    grid_hz = model.frequency * np.linspace(0.9, 1.1, 41)
    found, energy_q = fit_q(grid_hz, reflect(model.impedance(grid_hz))), model.solve().figures["q"]
    print(found.figures["q_unloaded"], found.figures["q_impedance"], energy_q)
    assert found.figures["q_unloaded"].value == pytest.approx(energy_q.value, 0.08)
    assert "no line" in found.warnings[0]


def test_angular_frequencies_are_turned_to_hertz(cli, tmp_path):
    (path := tmp_path / "omega.csv").write_text(
        "omega (rad/s),Re,Im\n6.2e9,0.5,0\n6283185307,0.1,0\n6.4e9,0.5,0\n"
    )
    assert cli("s11", path, "--json").value("frequency") == pytest.approx(1e9, rel=1e-6)
