"""From volts to power, and the parser of the tinySA's numbers."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from labkit.drivers.dialects.detector_law import Law, LawOptions
from labkit.drivers.tinysa import parse_level_dbm
from labkit.simdevices.sensing import diode_v
from support.bench_tables import DIODE_MV


def level_dbm(law, volts):
    return 10 * math.log10(law.power_mw(volts))


@given(st.floats(-70, 10), st.floats(0.01, 0.05), st.sampled_from([-1, 1]))
def test_a_log_detector_is_a_straight_line(at_dbm, slope_v_db, sign):
    points = [(dbm, 1 + sign * slope_v_db * dbm) for dbm in (0.0, -50.0, -20.0)]
    law = Law(LawOptions(law="log", calibration=points))
    assert level_dbm(law, 1 + sign * slope_v_db * at_dbm) == pytest.approx(at_dbm, abs=1e-9)


@given(st.floats(-80, 0), st.sampled_from([-1, 1]), st.floats(-0.01, 0.01), st.integers(1, 3))
def test_a_square_law_diode_is_exact_for_any_polarity_and_offset(at_dbm, sign, offset_v, count):
    def volts(dbm):
        return offset_v + sign * 0.5 * 10 ** (dbm / 10)

    points = [(dbm, volts(dbm)) for dbm in (-30.0, -20.0, -10.0)[:count]]
    law = Law(LawOptions(calibration=points, offset=offset_v))
    assert level_dbm(law, volts(at_dbm)) == pytest.approx(at_dbm, abs=1e-6)
    assert law.power_mw(offset_v - sign * 1e-6) == pytest.approx(-2e-6, rel=1e-6)


@given(st.floats(-1000, 1000), st.floats(0, 10))
def test_power_never_falls_as_the_output_grows(volts, more_v):
    law = Law(LawOptions(calibration=[(dbm, mv / 1e3) for dbm, mv in DIODE_MV.items()]))
    assert law.power_mw(volts) <= law.power_mw(volts + more_v) < math.inf


def exact_diode_v(dbm):
    """The bias at which Shockley's current, averaged over a cycle, is nil."""
    swing = 0.62 * 10 ** ((dbm + 20) / 20) * np.cos(np.linspace(0, 2 * np.pi, 256, endpoint=False))
    return 0.027 * math.log(np.mean(np.exp(swing)))


def test_points_5_db_apart_follow_a_physical_diode_through_its_bend():
    law = Law(LawOptions(calibration=[(dbm, exact_diode_v(dbm)) for dbm in range(-40, 11, 5)]))
    levels_dbm = np.linspace(-70, 10, 321)
    errors_db = np.abs([level_dbm(law, exact_diode_v(dbm)) - dbm for dbm in levels_dbm])
    print(errors_db.max(), errors_db[levels_dbm <= -20].max())
    assert errors_db.max() < 0.15
    assert errors_db[levels_dbm <= -20].max() < 0.02
    simulated_v = [diode_v(10 ** (dbm / 10), -20) for dbm in levels_dbm]
    assert simulated_v == pytest.approx([exact_diode_v(dbm) for dbm in levels_dbm], rel=1e-6)


@given(st.floats(-200, 30))
def test_a_printed_level_is_read_back(dbm):
    assert parse_level_dbm(f"{round(dbm, 4):e} 0.000000000 ") == pytest.approx(dbm, abs=1e-4)


@given(st.text("-+:.e019 \t", max_size=20))
def test_no_text_breaks_the_parser(text):
    found = parse_level_dbm(f"{text} 0.0")
    assert found is None or abs(found) < 300
