"""The solver against exact solutions and conservation laws."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from labkit.data.arrays import FREE_SPACE_OHM, field_db
from labkit.models.radiation import radiated_power
from labkit.models.screen.field import ScreenField
from labkit.models.screen.mesh import Mesh
from labkit.models.screen.sources import CARDIOID, K
from support.screens import figures, level_db, screen

HALF_OHM = FREE_SPACE_OHM / 2


@pytest.mark.parametrize(
    ("polarization", "expected"), [("H", [-8.08, -12.63, -14.46]), ("E", [-7.76, -12.86, -13.44])]
)
def test_closed_cylinder_values(polarization, expected):
    model = screen(
        1, "uniform", shape="closed", polarization=polarization, sheet_resistance=HALF_OHM
    )
    assert level_db(model, [0, 90, 180]) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("polarization", "HE")
@pytest.mark.parametrize(("radius", "ratio"), [(0.7, 1), (2.3, 0.8), (1.2, 2.1), (9, 1)])
def test_closed_cylinder_with_reactance_over_frequency(polarization, radius, ratio):
    keys = {"sheet_resistance": 100, "sheet_reactance": 150, "polarization": polarization}
    model = screen(radius, "uniform", shape="closed", **keys)
    sheet, x, n = (100 + 150j * ratio) / FREE_SPACE_OHM, K * radius * ratio, np.arange(2)
    order = int(polarization == "H")
    passed = sheet / (sheet + np.pi * x / 2 * special.jvp(n, x, order) * special.h2vp(n, x, order))
    theta = np.radians([0.0, 60, 90, 120])
    exact = passed[0] + passed[1] * np.cos(theta)
    found = model.far_field(np.degrees(theta), 0 * theta, model.frequency * ratio)[1 - order]
    assert found / found[0] == pytest.approx(exact / exact[0], abs=1e-3)


def half_plane(distance, sign, theta):
    """Sommerfeld's solution by reciprocity, for two filaments that make a cardioid."""
    gap, total = 1e-3, 0
    for height, weight in ((gap / 2, 1), (-gap / 2, -np.exp(-1j * K * gap))):
        rise = distance * np.tan(np.radians(10)) - height
        reach, phi = K * np.hypot(distance, rise), np.arctan2(distance, rise)
        for psi, share in ((phi - np.pi - theta, 1), (phi + np.pi + theta, sign)):
            fringe = special.erfc(-np.sqrt(2j * reach) * np.cos(psi / 2)) / 2
            total = total + weight * share * np.exp(1j * reach * np.cos(psi)) * fringe
    return total / (2 * K * gap)


@pytest.mark.parametrize(("polarization", "sign"), [("H", 1), ("E", -1)])
@pytest.mark.parametrize("distance", [2, pytest.param(10, marks=pytest.mark.slow)])
def test_metal_half_plane(polarization, sign, distance):
    model = screen(distance, "metal", polarization=polarization)
    theta_deg = np.arange(30, 121, 5)
    exact = field_db(half_plane(distance, sign, np.radians(theta_deg)))
    assert level_db(model, theta_deg) == pytest.approx(exact, abs=0.1)


@pytest.mark.parametrize(
    ("distance", "h_db", "e_db"),
    [
        (1, -3.99, -5.99),
        (2, -5.46, -7.61),
        (5, -8.04, -10.38),
        (10, -10.43, -12.91),
        (30, -14.71, -17.40),
        (50, -16.80, -19.57),
        (100, -19.70, -22.55),
    ],
)
@pytest.mark.slow
def test_half_plane_down_up_with_the_default_mesh(distance, h_db, e_db):
    found = [figures(screen(distance, "metal", polarization=p))["down_up_10"] for p in "HE"]
    assert found == pytest.approx([h_db, e_db], abs=0.1)


@pytest.mark.parametrize(("polarization", "slanted_db"), [("H", -5.42), ("E", -6.67)])
def test_endless_sheet(polarization, slanted_db):
    strip = {"length": 200, "edge_elevation": np.degrees(np.arctan(50))}
    model = screen(2, "uniform", polarization=polarization, sheet_resistance=HALF_OHM, **strip)
    passed_db = level_db(model, [90, 60]) - field_db([0.5, 0.75])
    assert passed_db == pytest.approx([-6.02, slanted_db], abs=0.03)


@given(
    st.sampled_from(["flat", "concave", "closed"]),
    st.sampled_from("HE"),
    st.floats(0.4, 2),
    st.integers(0, 1000),
)
def test_power_taken_from_the_source_is_scattered_or_absorbed(shape, polarization, distance, seed):
    top = 0.0 if shape == "closed" else 1.2
    mesh = Mesh(shape, polarization, distance, top, 2 * (np.pi - top) * distance, 0.05)
    rng = np.random.default_rng(seed)
    sheet = rng.uniform(0, 1, len(mesh.theta)) + 1j * rng.normal(size=len(mesh.theta))
    field = ScreenField(mesh, sheet, CARDIOID)
    theta = np.linspace(0, 2 * np.pi, 720, endpoint=False)
    scattered = 4 / K * np.mean(np.abs(field.pattern(theta) - CARDIOID.pattern(theta)) ** 2)
    taken = np.vdot(field.currents, mesh.drive(CARDIOID)).real
    assert scattered + field.absorbed == pytest.approx(taken, rel=1e-4)
    assert 0 < field.efficiency < 1


def test_many_directions_at_once_equal_the_radiation_integral():
    mesh = Mesh("flat", "H", 3, 1.4, 30, 0.05)
    field, theta = ScreenField(mesh, np.zeros(601, complex), CARDIOID), np.linspace(-3, 3, 500)
    exact = CARDIOID.pattern(theta) + mesh.radiation(theta) @ field.currents
    assert field.pattern(theta) == pytest.approx(exact, abs=3e-6)


@pytest.mark.parametrize("polarization", "HE")
def test_gain_integrates_to_the_efficiency_and_lies_along_x_on_the_bench(polarization):
    model = screen(1, "optics", shape="concave", polarization=polarization, source_length=3)
    power = radiated_power(lambda theta, phi: model.far_field(theta, phi, model.frequency), 40)
    assert power / (4 * np.pi) == pytest.approx(figures(model)["efficiency"], rel=1e-3)
    along_x, along_y = model.mounted_field(0, 0, model.frequency)
    assert abs(along_y) < 1e-9 < abs(along_x)
