import numpy as np
import pytest

from labkit.simdevices.antennas import Radiator
from support.benches import example_antenna


@pytest.mark.parametrize("kind", ["horn", "patch", "array"])
@pytest.mark.parametrize("turn_deg", [0.0, 30.0])
def test_a_long_sweep_is_the_models_own_field_at_every_point(kind, turn_deg):
    model = example_antenna(kind)
    radiator, grid_hz = Radiator(model, 50), model.frequency * np.linspace(0.9, 1.1, 101)
    theta_deg, phi_deg = np.linspace(70, 70 + turn_deg, 101), np.full(101, 20.0)
    points = zip(theta_deg, phi_deg, grid_hz, strict=True)
    exact = np.array([model.mounted_field(*point) for point in points]).T * radiator.feed(grid_hz)
    found = radiator.field(theta_deg, phi_deg, grid_hz)
    np.testing.assert_allclose(found, exact, atol=1e-5 * radiator.peak(model.frequency))
