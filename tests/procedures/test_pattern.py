import numpy as np
import pytest
from scipy.optimize import brentq

from labkit.data.pattern import total_db
from labkit.models.catalog import load_model
from support.plans import HORN, simulate

# The sheet's horn: 18.8 deg in the E plane and 20.8 deg in the H plane, at a wavelength of 30 mm.
SHEET_HORN = """
kind = "horn"
frequency = "9.993082 GHz"
waveguide = ["15.01 mm", "7.5 mm"]
aperture = ["165 mm", "82.5 mm"]
length = "163.635 mm"
"""


def figures(folder, keys, model=HORN, **options):
    return simulate(folder, f"[steps.pattern]\n{keys}", model, **options).measured["pattern"]


@pytest.mark.parametrize(
    ("plane", "receiver", "width_deg"), [("E", "vna", 18.8), ("H", "detector", 20.8)]
)
def test_beamwidth_of_the_published_horn(tmp_path, plane, receiver, width_deg):
    keys = f'plane = "{plane}"\nreceiver = "{receiver}"\nstart = "-40 deg"\nstop = "40 deg"'
    found = figures(tmp_path, keys, SHEET_HORN).figures["beamwidth"]
    assert found.value == pytest.approx(width_deg, rel=0.03)
    assert 0 < found.u < 0.03 * width_deg


def test_side_lobes_and_nulls_of_a_uniform_aperture(tmp_path):
    # A long horn's E plane is sin(x)/x: nulls at asin(λ/b), and a lobe of -13.26 dB less obliquity.
    model = SHEET_HORN.replace('"163.635 mm"', '"30 m"').replace('"82.5 mm"', '"180 mm"')
    found = figures(tmp_path, 'start = "-30 deg"\nstop = "30 deg"\nstep = "0.5 deg"', model).figures
    assert found["null_right"].value == pytest.approx(9.59, abs=0.4)
    assert found["null_left"].value == pytest.approx(-9.59, abs=0.4)
    assert found["side_lobe"].value == pytest.approx(-13.39, abs=2 * found["side_lobe"].u)


def test_the_detector_is_kept_under_its_bend_when_boresight_is_weak(tmp_path):
    bench = '[simulation]\n[range]\ndistance = "0.5 m"\nprobe_gain = "20 dBi"'
    run = simulate(
        tmp_path,
        '[steps.pattern]\nstart = "40 deg"\nstop = "179 deg"\nstep = "20 deg"',
        HORN,
        bench,
    )
    assert max(each["power_mw"] for each in run.readings("pattern", "theta/")) <= 0.01
    assert any("inside the far-field distance" in text for text in run.result.warnings)


def test_what_the_echo_hides_is_not_given_as_the_antennas(tmp_path):
    result = simulate(tmp_path, '[steps.pattern]\nstep = "5 deg"').measured["pattern"]
    assert result.figures["null_left"].value is None
    assert any("front_to_back" in text and "only a bound" in text for text in result.warnings)


def test_noise_alone_is_no_pattern(tmp_path):
    result = figures(tmp_path, 'step = "10 deg"\npower = "-100 dBm"')
    assert (result.figures, result.verdict) == ({}, "inconclusive")


def true_beamwidth_deg(model, phi_deg):
    def level_db(theta_deg):
        return total_db(*model.mounted_field(np.atleast_1d(theta_deg), phi_deg, model.frequency))

    grid_deg = np.arange(0, 90, 0.25)
    edge_db = level_db(grid_deg).max() - 3
    beyond_deg = grid_deg[np.argmax(level_db(grid_deg) < edge_db)]
    return 2 * brentq(lambda deg: level_db(deg)[0] - edge_db, beyond_deg - 0.25, beyond_deg)


def random_model(random):
    if random.random() < 0.5:
        width_mm, height_mm = random.uniform(50, 130), random.uniform(35, 90)
        return HORN.replace('"90 mm", "70 mm"', f'"{width_mm} mm", "{height_mm} mm"').replace(
            '"120 mm"', f'"{random.uniform(180, 300)} mm"'
        )
    permittivity = random.uniform(1.5, 3.0)
    length_mm = 61.5 / permittivity**0.5
    return (
        f'kind = "patch"\nfrequency = "2.4 GHz"\nlength = "{length_mm} mm"\nheight = "3 mm"\n'
        f'width = "{length_mm * random.uniform(1, 1.4)} mm"\npermittivity = {permittivity}\n'
        f'feed_offset = "{length_mm / 6} mm"'
    )


@pytest.mark.slow
def test_beamwidth_is_within_3_percent_over_varied_geometries(tmp_path):
    errors, covered = [], []
    for seed in range(60):
        random, folder = np.random.default_rng(seed), tmp_path / str(seed)
        plane, receiver = "EH"[seed % 2], ("detector", "vna")[seed // 2 % 2]
        keys = f'plane = "{plane}"\nreceiver = "{receiver}"\nstart = "-88 deg"\nstop = "88 deg"'
        found = figures(folder, keys, random_model(random), seed=seed).figures["beamwidth"]
        truth_deg = true_beamwidth_deg(load_model(folder / "model.toml"), 90.0 * (seed % 2))
        errors.append(abs(found.value / truth_deg - 1))
        covered.append(abs(found.value - truth_deg) <= 2 * found.u)
    print(f"beamwidth error: worst {max(errors):.2%}, median {np.median(errors):.2%}")
    assert np.mean(np.array(errors) <= 0.03) >= 0.95
    assert np.mean(covered) >= 0.9
