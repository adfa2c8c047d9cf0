"""The solver against exact results, published values and conservation laws."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import sici

from labkit.data.arrays import FREE_SPACE_OHM, LIGHT_SPEED_M_S
from labkit.data.errors import InputError
from labkit.models.wire import Ground, Line, Load, Solver, Source, Structure
from labkit.models.wire.matrix import FieldMatrix
from support.nec2c import wire_model
from support.random_decks import FREQUENCY_HZ, radiated_share, random_deck

ONE_METRE_HZ = LIGHT_SPEED_M_S


def dipole(length_m=0.48, radius_m=1e-3, segments=21, **options):
    structure = Structure()
    ends = [(0, 0, -length_m / 2), (0, 0, length_m / 2)]
    wire = structure.add_wire(ends, radius_m, segments=segments, **options)
    structure.sources.append(Source(wire[segments // 2]))
    return structure


def solve(structure):
    return Solver(structure, ONE_METRE_HZ).solve(ONE_METRE_HZ)


def test_a_thinning_half_wave_dipole_tends_to_the_induced_emf_value():
    sine, cosine = sici(2 * np.pi)
    limit = FREE_SPACE_OHM / (4 * np.pi) * (np.euler_gamma + np.log(2 * np.pi) - cosine + 1j * sine)
    thick, thin = (solve(dipole(0.5, radius_m)) for radius_m in (1e-5, 1e-9))
    # The excess falls as the inverse of ln(length/radius).
    a, b = np.log(0.5 / 1e-5) - 1, np.log(0.5 / 1e-9) - 1
    assert (b * thin.impedance_ohm - a * thick.impedance_ohm) / (b - a) == pytest.approx(
        limit, abs=1
    )
    assert 10 * np.log10(thin.peak[0]) == pytest.approx(2.15, abs=0.02)


@pytest.mark.parametrize("radius_m", [1e-2, 1e-3])
def test_a_small_loop_has_its_textbook_resistance_and_inductance(radius_m):
    angle = np.linspace(0, 2 * np.pi, 73)
    loop = Structure(sources=[Source(0)])
    circle = radius_m * np.stack([np.cos(angle), np.sin(angle), 0 * angle], axis=1)
    loop.add_wire(circle, radius_m / 100)
    ohm = Solver(loop, ONE_METRE_HZ).impedance(ONE_METRE_HZ / 10)
    kr = 2 * np.pi * radius_m / 10
    assert ohm.real == pytest.approx(FREE_SPACE_OHM * np.pi / 6 * kr**4, rel=0.01)
    assert ohm.imag == pytest.approx(FREE_SPACE_OHM * kr * (np.log(800) - 2), rel=0.005)


def test_a_shorted_two_wire_line_has_its_textbook_reactance():
    line = Structure(sources=[Source(0)])
    line.add_wire([(0, 0, 0), (0.002, 0, 0)], 1e-4)
    for x in (0, 0.002):
        line.add_wire([(x, 0, 0), (x, 0, 0.125)], 1e-4, segments=10)
    line.add_wire([(0, 0, 0.125), (0.002, 0, 0.125)], 1e-4)
    assert solve(line).impedance_ohm.imag == pytest.approx(120 * np.arccosh(10), rel=0.025)


def test_a_monopole_is_half_of_its_dipole():
    monopole = Structure(Ground(), [Source(0, at_start=True)])
    monopole.add_wire([(0, 0, 0), (0, 0, 0.24)], 1e-3, segments=10)
    whole = dipole(segments=20)
    whole.sources[0] = Source(10, at_start=True)
    half, full = solve(monopole), solve(whole)
    assert half.impedance_ohm == pytest.approx(full.impedance_ohm / 2, rel=1e-6)
    assert half.peak[0] == pytest.approx(2 * full.peak[0], rel=1e-6)


def test_skin_loss_of_a_half_wave_dipole():
    solution = solve(dipole(0.49, 1e-4, conductivity_s_m=5.8e7))
    per_metre_ohm = np.sqrt(np.pi * FREE_SPACE_OHM / 5.8e7) / (2 * np.pi * 1e-4)
    lost_ohm = solution.impedance_ohm.real * (1 - solution.efficiency)
    assert lost_ohm == pytest.approx(per_metre_ohm * 0.49 / 2, rel=0.08)


def test_a_wire_thinner_than_its_skin_has_its_direct_current_resistance():
    # nec2c 1.3 misses this limit.
    square = Structure(sources=[Source(0)])
    corners = np.array([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 0)]) / 1000
    square.add_wire(corners, 1e-5, segments=3, conductivity_s_m=1e5)
    assert solve(square).impedance_ohm.real == pytest.approx(0.004 / (np.pi * 1e-5), rel=0.005)


def test_a_load_at_the_feed_is_in_series_with_it():
    loaded = dipole()
    loaded.loads.append(Load([10], 30, 1e-8))
    bare_ohm, solution = solve(dipole()).impedance_ohm, solve(loaded)
    assert solution.impedance_ohm == pytest.approx(bare_ohm + 30 + 2e-8j * np.pi * ONE_METRE_HZ)
    assert solution.efficiency == pytest.approx(bare_ohm.real / (bare_ohm.real + 30))


@pytest.mark.parametrize("length_m", [0.25, 0.5, 0.37])
def test_a_line_transforms_the_impedance(length_m):
    fed = dipole()
    stub = fed.add_wire([(9, 0, 0), (9, 1e-6, 0)], 1e-8)
    fed.sources[0] = Source(stub[0], is_current=True)
    fed.lines.append(Line((stub[0], 10), 300, length_m))
    load, phase = solve(dipole()).impedance_ohm, 2 * np.pi * length_m
    cos, j_sin = np.cos(phase), 1j * np.sin(phase)
    expected = 300 * (load * cos + 300 * j_sin) / (300 * cos + load * j_sin)
    assert solve(fed).impedance_ohm == pytest.approx(expected, rel=1e-4)


def test_the_far_field_has_the_phase_of_its_place():
    moved = Structure(sources=[Source(10)])
    moved.add_wire([(0.125, 0, -0.01), (0.125, 0, 0.01)], 1e-5, segments=21)
    e_theta, e_phi = solve(moved).far_field(90.0, 0.0)
    assert e_theta == pytest.approx(1j * np.sqrt(1.5) * np.exp(1j * np.pi / 4), abs=2e-3)
    assert e_phi == pytest.approx(0)


@settings(max_examples=16)
@given(st.integers(0, 10_000))
def test_radiated_and_lost_power_add_up_to_the_input(seed):
    deck = random_deck(seed).replace("GN 0 0 0 0 13 0.005", "GN 1")
    solution = wire_model(deck).solver.solve(FREQUENCY_HZ)
    lost = solution.lost_w / solution.input_w
    assert radiated_share(solution, "GN" in deck) + lost == pytest.approx(1, abs=1e-3)


@settings(max_examples=10)
@given(st.integers(0, 10_000))
def test_the_peak_is_the_highest_gain(seed):
    solution = wire_model(random_deck(seed)).solver.solve(FREQUENCY_HZ)
    field = solution.far_field(np.arange(0, 181, 3.0)[:, None], np.arange(0, 360, 3.0))
    highest = np.sum(np.abs(field) ** 2, axis=0).max()
    assert highest * (1 - 1e-4) <= solution.peak[0] <= highest * 1.1


@pytest.mark.parametrize("seed", range(7))
def test_a_sweep_equals_its_frequencies_solved_one_by_one(seed):
    frequencies_hz = np.linspace(100e6, 500e6, 81)
    swept = wire_model(random_deck(seed)).impedance(frequencies_hz)
    # Frequencies this far apart are each solved in full.
    single = wire_model(random_deck(seed)).solver
    expected = [single.solve(frequency_hz).impedance_ohm for frequency_hz in frequencies_hz[::8]]
    assert swept[::8] == pytest.approx(expected, rel=1e-4)


def test_close_frequencies_asked_one_by_one_share_their_matrices(monkeypatch):
    frequencies_hz, filled = np.linspace(280e6, 320e6, 101), []
    expected = [Solver(dipole(), 320e6).solve(hz).impedance_ohm for hz in frequencies_hz[::20]]
    fill = FieldMatrix.fill
    monkeypatch.setattr(FieldMatrix, "fill", lambda self, ks: filled.extend(ks) or fill(self, ks))
    solver = Solver(dipole(), 320e6)
    ohms = [solver.solve(hz).impedance_ohm for hz in frequencies_hz]
    assert ohms[::20] == pytest.approx(expected, rel=1e-5)
    assert len(filled) < 30


def test_too_many_unknowns_are_refused_before_allocating():
    with pytest.raises(InputError, match="GB of memory"):
        solve(dipole(length_m=5000))
