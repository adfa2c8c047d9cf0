"""Expected values: Bankov's (6.5.20), recomputed, and the moment method for the same strip."""

import numpy as np
import pytest

from labkit.data.arrays import field_db
from labkit.models.screen.field import ScreenField
from labkit.models.screen.mesh import Mesh
from labkit.models.screen.sources import Source
from support.ground_sources import BOOK_HZ, Edges, Raised, around, figure, gain_db


class RaisedWire(Raised):
    """A short horizontal dipole along x, with its image."""

    def aperture(self, kx, ky):
        kz = np.sqrt(np.maximum(4 * np.pi**2 - kx**2 - ky**2, 0))
        image = np.sinc(kz * self.height / np.pi)
        return image * (4 * np.pi**2 - kx**2), -image * kx * ky


def test_reference_values():
    patch = Edges(apart=0.03, long=0.03)
    wing = around("wing", patch, BOOK_HZ, edges=0.6, method="physical-optics")
    assert figure(wing, "front_to_back") == pytest.approx(22.5, abs=0.05)
    wing = wing.replace(element=patch.replace(along_y=-1j))
    assert figure(wing, "axial_ratio") == pytest.approx(0.665, abs=0.002)
    assert figure(wing.replace(edges=0.27), "axial_ratio") == pytest.approx(0.96, abs=0.01)


@pytest.mark.parametrize("edges", [(0.6, 0.9), (2, 1.3)])
@pytest.mark.parametrize(
    ("polarization", "element", "axis", "phi_deg"),
    [("H", Raised(height=0.1), "y", 0), ("E", RaisedWire(height=0.1), "x", 90)],
)
def test_cut_across_the_wing_against_the_moment_method(edges, polarization, element, axis, phi_deg):
    mesh = Mesh("flat", polarization, 0.1, np.arctan2(0.1, edges[1]), sum(edges), 0.01)
    strip = ScreenField(mesh, np.zeros(len(mesh.theta), complex), Source(np.ones(1, complex)))
    theta_deg = np.arange(0, 181.0, 5)
    exact_db = field_db(strip.pattern(np.radians(theta_deg - 90)))
    # The plus side of a span along x is +y.
    found_db = gain_db(around("wing", element, edges=edges, axis=axis), theta_deg, phi_deg)
    assert found_db - found_db[0] == pytest.approx(exact_db - exact_db[0], abs=0.5)
