"""An antenna at the centre of a metal disc, after Bankov, section 6.1."""

from typing import ClassVar, Literal

import numpy as np

from labkit.data.arrays import Complexes, Floats
from labkit.data.result import Result
from labkit.models.radiation import Field, wavenumber
from labkit.models.surroundings.rim import RoundGround, off_horizon

_LEAST_RADIUS_WAVELENGTHS = 0.5


class DiscGround(RoundGround):
    """The infinite ground's field, plus the wave that its radial current makes at the rim."""

    assumptions: ClassVar[str] = (
        "a thin disc, large against the wavelength and the element, whose rim diffracts once; the "
        "element keeps the impedance and efficiency that it has on an infinite ground"
    )

    kind: str = "disc-ground"
    method: Literal["edge-waves", "physical-optics"] = "edge-waves"

    def _field(self, theta: Floats, phi: Floats, frequency_hz: float) -> Field:
        rim_rad = wavenumber(frequency_hz) * self.radius

        def kernel(less: Floats, more: Floats) -> Complexes:
            cut_off = np.exp(-1j * rim_rad * less) / less
            # Sommerfeld's current on a half-plane, over the one that simply stops at the edge.
            return np.asarray(cut_off * (np.sqrt(2 / more) if self.method == "edge-waves" else 1))

        cosine = off_horizon(theta)
        with_cos, with_sin = self._rim_integrals(kernel, theta, phi, frequency_hz)
        radial, around = self._footprint(frequency_hz).polar(np.sin(theta), phi)
        lit = cosine > 0
        e_theta, e_phi = lit * radial - cosine * with_cos[0], lit * cosine * around - with_sin[0]
        if self.method == "physical-optics":
            return e_theta, e_phi
        # The weaker current round the centre stops too; without that E_phi has a cusp at 90 deg.
        with_cos, with_sin = self._ring_integrals(theta, phi, frequency_hz)
        return e_theta - cosine * (with_sin[1] + with_sin[2]), e_phi + with_cos[1] + with_cos[2]

    def warnings(self) -> list[str]:
        found = super().warnings()
        least_m = max(_LEAST_RADIUS_WAVELENGTHS * self._wavelength_m, self.element.size_m)
        if self.radius < least_m * (1 - 1e-9):
            found.append(
                "radius is under half a wavelength or the element's size: the rim is in the "
                "element's near field, so the pattern is rough and the impedance will differ"
            )
        return found

    def solve(self) -> Result:
        result = super().solve()
        if self.method == "physical-optics":
            result.notes.append("physical optics puts the back lobe 3 dB below a real disc's")
        return result
