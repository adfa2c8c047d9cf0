"""Spheres against exact fields, set in the simulated world in place of a model's."""

import numpy as np
import pytest

from labkit import jobs
from labkit.data.errors import InputError, Stopped
from labkit.data.pattern import unit_vectors
from labkit.runs.control import Control
from labkit.simdevices.antennas import Radiator
from labkit.simdevices.world import World
from support.plans import PATCH, AfterReadings, simulate, spy_on_simulations

L1_HZ = 1575.42e6
MODEL = PATCH.replace("2.4 GHz", "1575.42 MHz").replace("41.49", "63.5").replace("7.02", "9")


def huygens(electric):
    """Crossed electric and magnetic dipoles: a cardioid along z of directivity 3 (4.771 dBi).

    On the axis its field is `electric`, and its phase centre is exactly the origin.
    """
    electric = np.array([*electric, 0]) / np.linalg.norm(electric)
    magnetic = np.cross([0, 0, 1], electric)

    def field(theta_deg, phi_deg):
        radial, *across = unit_vectors(theta_deg, phi_deg)
        vector = (electric - np.cross(radial, magnetic)) * 3**0.5 / 2
        return tuple(np.sum(vector * axis, axis=-1) for axis in across)

    return field


@pytest.fixture
def antenna(monkeypatch):
    def use(field):
        monkeypatch.setattr(Radiator, "field", lambda _, theta, phi, hz: field(theta, phi))
        monkeypatch.setattr(Radiator, "_find_peak", lambda *_: 3**0.5)
        monkeypatch.setattr(Radiator, "feed", lambda _, hz: np.ones(len(hz), complex))
        monkeypatch.setattr(Radiator, "reflection", lambda _, hz: np.zeros(len(hz), complex))
        return field

    return use


def chamber(ring="roll", simulation="", azimuth=(-185, 185), turn=(-185, 185), receiver=None):
    axes = "".join(
        f'[axes.{name}]\ndriver = "grbl"\nmin = "{low} deg"\nmax = "{high} deg"\n'
        'backlash = "0.1 deg"\n'
        for name, (low, high) in (("azimuth", azimuth), (ring, turn))
    )
    receiver = receiver or '[vna]\ndriver = "keysight-pna"\n'
    return f"[simulation]\n{simulation}\n{receiver}{axes}"


QUIET = 'echo = "-200 dB"\nnoise = "-100 dB"'
SWITCH = """[vna]
driver = "keysight-pna"
[switches.polarization]
driver = "scpi-switch"
states = { theta = "ROUT:CLOS (@101)", phi = "ROUT:CLOS (@102)" }
"""


def sphere(folder, keys, bench, **options):
    run = simulate(folder, f"[steps.sphere]\n{keys}", MODEL, bench, **options)
    return run.measured["sphere"]


def worst_error(result, field):
    """Of the complex field, against the peak, after one factor for the range and the cables."""
    pattern = result.data["pattern"]
    measured = np.r_[pattern.e_theta, pattern.e_phi]
    exact = np.concatenate(field(pattern.theta_deg, pattern.phi_deg))
    factor = np.vdot(exact, measured) / np.vdot(exact, exact)
    return np.abs(measured / factor - exact).max() / np.abs(exact).max()


@pytest.mark.parametrize(
    ("ring", "limits", "keys"),
    [
        ("roll", {}, 'polarization = "probe"'),
        ("roll", {"azimuth": (-1, 181)}, 'polarization = "port"'),
        ("roll", {"turn": (-1, 181)}, 'polarization = "port"\nmotion = "continuous"'),
        ("elevation", {"azimuth": (-91, 91)}, 'polarization = "port"'),
        ("elevation", {"turn": (-91, 91)}, 'polarization = "port"'),
    ],
)
def test_each_positioner_gives_the_same_complex_field(tmp_path, antenna, ring, limits, keys):
    field = antenna(huygens([1, 0.3 - 0.5j]))
    result = sphere(tmp_path, f'step = "30 deg"\n{keys}', chamber(ring, QUIET, **limits))
    assert worst_error(result, field) < 0.01
    assert result.extra["sense"] == "right"


def test_a_switch_changes_the_polarisation(tmp_path, antenna):
    field = antenna(huygens([1, 1j]))
    result = sphere(tmp_path, 'step = "45 deg"', chamber("roll", QUIET, receiver=SWITCH))
    assert worst_error(result, field) < 0.01
    assert result.extra["sense"] == "left"


def test_unequal_channels_are_found_at_the_pole(tmp_path, antenna, monkeypatch):
    field, sweep = antenna(huygens([1, -1j])), World.sweep
    skew = 10 ** (-1.5 / 20) * np.exp(1j * np.radians(40))
    monkeypatch.setattr(
        World, "sweep", lambda w, name, *a: sweep(w, name, *a) * (skew if name == "S31" else 1)
    )
    result = sphere(tmp_path, 'step = "30 deg"\npolarization = "port"', chamber("roll", QUIET))
    assert worst_error(result, field) < 0.01
    assert result.figures["channel_level"].value == pytest.approx(-1.5, abs=0.02)
    assert result.figures["channel_phase"].value == pytest.approx(40, abs=0.3)


def test_a_detector_gives_directivity_gain_and_efficiency(tmp_path, antenna):
    lossless = huygens([1, 0])
    antenna(lambda *angles: tuple(0.5**0.5 * part for part in lossless(*angles)))
    pair = '[source]\ndriver = "keysight-mxg"\n[detector]\ndriver = "keysight-u2000"\n'
    keys = 'step = "15 deg"\nphi_step = "45 deg"\ngain = true'
    figures = sphere(tmp_path, keys, chamber(simulation=QUIET, receiver=pair)).figures
    assert figures["directivity"].value == pytest.approx(4.771, abs=0.05)
    assert figures["realized_gain"].value == pytest.approx(4.771 - 3.010, abs=0.1)
    assert figures["total_efficiency"].value == pytest.approx(0.5, abs=0.02)


def test_a_hemisphere_stays_within_the_limits_and_travels_little(tmp_path, antenna, monkeypatch):
    antenna(huygens([1, 0]))
    keys = 'step = "30 deg"\ntheta_max = "90 deg"\npolarization = "port"\nreference_every = "0 s"'
    bench = chamber(azimuth=(-90, 90), turn=(0, 180)).replace('"0.1 deg"', '"0 deg"')
    run = simulate(tmp_path, f"[steps.sphere]\n{keys}", MODEL, bench)
    path = np.array([(r["azimuth_deg"], r["ring_deg"]) for r in run.readings("sphere", "both/")])
    assert np.abs(path[:, 0]).max() <= 90.01
    assert -0.01 <= path[:, 1].min() <= path[:, 1].max() <= 180.01
    # No path through points 30 deg apart is shorter than 30 deg for each.
    assert np.abs(np.diff(path, axis=0)).sum() <= 1.1 * 30 * (len(np.unique(path.round(), axis=0)))
    with pytest.raises(InputError, match="reach neither"):
        sphere(tmp_path / "whole", 'step = "30 deg"', bench)


def test_drift_is_removed_and_a_stopped_sphere_resumes(tmp_path, antenna, monkeypatch):
    field, control = antenna(huygens([1, -0.5j])), Control()
    keys = 'step = "30 deg"\nreference_every = "60 s"\nmotion = "continuous"'
    bench = chamber(simulation=f'{QUIET}\ndrift = "6 dB/h"')
    with pytest.raises(Stopped):
        stop = AfterReadings(40, control.stop.set)
        benches = spy_on_simulations(monkeypatch)
        sphere(tmp_path, keys, bench, control=control, observer=stop)
    assert not benches[-1].world.mechanism("azimuth").moving
    run = jobs.resume_run(tmp_path / "run", report=False)
    assert run.preview("sphere")[0].values.shape == (7, 12)
    result = run.measured["sphere"]
    assert result.figures["drift"].value > 0.5
    assert worst_error(result, field) < 0.015


def test_a_gate_removes_the_echo_in_every_direction(tmp_path, antenna):
    field = antenna(huygens([1, -1j]))
    keys = 'step = "45 deg"\npolarization = "port"\nband = ["1 GHz", "2 GHz"]\npoints = 101\n'
    bench = chamber(simulation='echo = "-20 dB"')
    assert worst_error(sphere(tmp_path / "a", keys, bench), field) > 0.08
    gated = sphere(tmp_path / "b", keys + 'gate = "20 ns"', bench)
    assert worst_error(gated, field) < 0.01
    assert "unreliable" in gated.results[0].warnings[-1]


def test_netcdf_opens_in_xarray_with_labelled_axes(tmp_path, antenna, cli):
    xarray = pytest.importorskip("xarray", reason="install the extra `peers`")
    antenna(huygens([1, -1j]))
    keys = 'step = "30 deg"\npolarization = "port"\nband = ["1550 MHz", "1600 MHz"]\npoints = 3'
    sphere(tmp_path, keys, chamber(simulation=QUIET))
    outcome = cli(
        "export", tmp_path / "run", "--format", "netcdf", "--format", "antex", "--format", "csv"
    )
    assert outcome.status == 0
    with xarray.open_dataset(tmp_path / "run/export/sphere.sphere.nc") as data:
        assert dict(data.level.sizes) == {"frequency": 3, "theta": 7, "phi": 12}
        level = data.level.sel(frequency=1575e6, phi=60)
        assert float(level.sel(theta=0) - level.sel(theta=90)) == pytest.approx(6.02, abs=0.05)
        assert data.frequency.units == "Hz"
    assert "G01" in (tmp_path / "run/export/sphere.atx").read_text()
    read_back = cli("pattern", tmp_path / "run/export/sphere.pattern.csv", "--json")
    assert read_back.value("directivity") == pytest.approx(4.771, abs=0.05)


def test_an_exported_sphere_says_that_its_levels_include_mismatch(tmp_path, antenna, cli):
    antenna(huygens([1, -1j]))
    sphere(
        tmp_path, 'step = "45 deg"\npolarization = "port"\ngain = true', chamber(simulation=QUIET)
    )
    assert cli("export", tmp_path / "run").status == 0
    assert "realized gain (dBi)" in (tmp_path / "run/export/sphere.pattern.csv").read_text("utf-8")


@pytest.mark.slow
def test_accuracy_on_the_reference_bench(tmp_path, antenna):
    errors = []
    for seed in range(50):
        random = np.random.default_rng(seed)
        ratio_db, offset_mm = random.uniform(0, 3), random.uniform(-40, 40, 3)
        antenna(huygens([1, -1j * 10 ** (-ratio_db / 20)]))
        offset = f"offset = {[f'{mm} mm' for mm in offset_mm]}"
        keys = 'step = "10 deg"\nphi_step = "30 deg"\npolarization = "port"\ngnss = true'
        found = sphere(tmp_path / str(seed), keys, chamber(simulation=offset), seed=seed).figures
        center_mm = [1e3 * found[f"phase_center_{name}"].value for name in "xyz"]
        errors.append(
            (
                abs(found["directivity"].value - 4.771),
                abs(found["axial_ratio_zenith"].value - ratio_db),
                np.linalg.norm(center_mm - offset_mm),
            )
        )
    print("worst directivity, axial ratio, phase centre:", np.max(errors, axis=0))
    assert np.all(np.mean(np.array(errors) <= (0.1, 0.3, 0.5), axis=0) >= 0.95)


@pytest.mark.slow
def test_the_gnss_demo_meets_its_mask(tmp_path):
    run = jobs.run_demo("gnss", tmp_path / "run")
    assert run.result.extra["verdicts"] == {"sphere": "pass", "limits": "pass"}
    assert 15 < run.result.figures["sphere.front_to_back"].value < 30
    assert "Down/up ratio" in (tmp_path / "run/report.html").read_text("utf-8")
