"""The far field of known currents, and the search for its peak."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from labkit.data.arrays import Complexes, Floats
from labkit.data.pattern import direction_angles, unit_vectors
from labkit.models.wire.mesh import Mesh
from labkit.models.wire.segments import MIRROR
from labkit.models.wire.structure import Ground

TERMS_AT_ONCE = 60_000
COARSEST_STEP_DEG, FINEST_STEP_DEG = 10.0, 0.25
PEAK_STEP_DEG = 0.02
LOBES_REFINED = 6
# Gains this close are equal, and the direction first in order wins.
TIE = 1e-9


class Radiator:
    """Current moments at the mesh's points, scaled so that their field squared is the gain."""

    def __init__(self, mesh: Mesh, moments: Complexes, k: float, ground: Ground | None) -> None:
        self._k, self._ground = k, ground
        self._centre_m = (mesh.points_m.min(axis=0) + mesh.points_m.max(axis=0)) / 2
        self._phases = k * (mesh.points_m - self._centre_m).T
        parts = (moments[:, None] * mesh.tangents).view(float)
        thickness = np.repeat(k * mesh.radii_m, 2) ** 2 / 4
        self._exact: list[NDArray[np.floating]] = [self._phases, parts, mesh.tangents.T, thickness]
        self._is_thick = thickness.max() > 1e-4

    def field(
        self, theta_deg: ArrayLike, phi_deg: ArrayLike, *, rough: bool = False
    ) -> tuple[Complexes, Complexes]:
        """E_theta and E_phi. A `rough` field has five digits and is several times quicker."""
        radial, along_theta, along_phi = unit_vectors(theta_deg, phi_deg)
        field = self.vectors(radial, rough=rough)
        return (field * along_theta).sum(axis=-1), (field * along_phi).sum(axis=-1)

    def vectors(self, radial: Floats, *, rough: bool = False) -> Complexes:
        """The field's x, y and z components, with a radial part left in for the caller to drop."""
        direct = self._summed(radial, rough)
        if self._ground is None:
            return direct
        image = -self._summed(radial * MIRROR, rough) * MIRROR
        if not self._ground.is_perfect:
            in_plane, across = self._ground.reflection(radial[..., 2:], self._k)
            sideways = radial[..., [1, 0, 2]] * [-1, 1, 0]
            sideways /= np.linalg.norm(sideways, axis=-1, keepdims=True) + 1e-300
            sideways_part = sideways * (image * sideways).sum(axis=-1, keepdims=True)
            image = in_plane * image + (across - in_plane) * sideways_part
        return np.asarray((direct + image) * (radial[..., 2:] > -1e-9))

    def _summed(self, radial: Floats, rough: bool) -> Complexes:
        phases, parts, tangents, thickness = self._rough if rough else self._exact
        directions = radial.reshape(-1, 3)
        total = np.empty(directions.shape, dtype=complex)
        step = max(TERMS_AT_ONCE // len(parts), 1)
        for start in range(0, len(directions), step):
            some = directions[start : start + step].astype(phases.dtype)
            phase = some @ phases
            cos, sin = np.cos(phase), np.sin(phase)
            if self._is_thick:
                # The current flows round a tube, not on its axis.
                along = some @ tangents
                tube = 1 - thickness * (1 - along * along)
                cos, sin = cos * tube, sin * tube
            even, odd = ((wave @ parts).astype(float).view(complex) for wave in (cos, sin))
            total[start : start + step] = even + 1j * odd
        shift = np.exp(1j * self._k * (directions @ self._centre_m))
        return np.asarray((total * shift[:, None]).reshape(radial.shape))

    @cached_property
    def _rough(self) -> list[NDArray[np.floating]]:
        return [array.astype(np.float32) for array in self._exact]

    def _gain(self, theta_deg: ArrayLike, phi_deg: ArrayLike, *, rough: bool = False) -> Floats:
        e_theta, e_phi = self.field(theta_deg, phi_deg, rough=rough)
        return np.asarray(np.abs(e_theta) ** 2 + np.abs(e_phi) ** 2)

    def peak(self) -> tuple[float, float, float]:
        """The highest gain, with its theta and phi. Of equal peaks, always the same one."""
        theta, phi, step_deg = self._lobes()
        rows = np.arange(len(theta))
        # The centre comes first, so that a peak on a ridge stays where it is.
        down, right = np.array([(a, b) for a in (0, -1, 1) for b in (0, -1, 1)]).T[..., None]
        while True:
            step_deg *= 0.6
            radial, along_theta, along_phi = (v[:, None] for v in unit_vectors(theta, phi))
            around = radial + np.radians(step_deg) * (down * along_theta + right * along_phi)
            thetas, phis = direction_angles(around)
            gains = self._gain(thetas, phis)
            best = np.argmax(gains >= gains.max(axis=1, keepdims=True) * (1 - TIE), axis=1)
            theta, phi, gain = thetas[rows, best], phis[rows, best], gains[rows, best]
            if step_deg < PEAK_STEP_DEG:
                first = np.argmax(gain >= gain.max() * (1 - 1e-5))
                return float(gain[first]), round(theta[first], 6), round(phi[first], 6) % 360
            # Lobes that can no longer win are dropped.
            alive = gain >= gain.max() * (1 - 0.3 * (step_deg / self._grid_step_deg()) ** 2 - 1e-5)
            theta, phi, rows = theta[alive], phi[alive], rows[: alive.sum()]

    def _grid_step_deg(self) -> float:
        """Under half the narrowest beam that a structure of this size can have."""
        extent = np.ptp(self._phases, axis=1)
        if self._ground is not None:
            extent[2] += 2 * self._k * self._centre_m[2]
        step_deg = np.clip(150 / (np.linalg.norm(extent) + 1), FINEST_STEP_DEG, COARSEST_STEP_DEG)
        return float(90 / np.ceil(90 / step_deg))

    def _lobes(self) -> tuple[Floats, Floats, float]:
        """The directions of the highest local maxima on a grid, and the grid's step."""
        step_deg = self._grid_step_deg()
        theta = np.arange(0, (90 if self._ground else 180) + step_deg / 2, step_deg)
        phi = np.arange(0, 360 - step_deg / 2, step_deg)
        gains = self._gain(theta[:, None], phi, rough=True)
        gains = gains / max(gains.max(), 1e-300)
        padded = np.pad(np.pad(gains, ((1, 1), (0, 0))), ((0, 0), (1, 1)), "wrap")
        around = [padded[:-2, 1:-1], padded[2:, 1:-1], padded[1:-1, :-2], padded[1:-1, 2:]]
        is_top = (gains >= np.max(around, axis=0) - 1e-5) & (gains > 0.6)
        # A pole is one direction, and a ring needs one sample.
        is_top[np.ptp(gains, axis=1) < 1e-5, 1:] = False
        tops = np.flatnonzero(is_top) if is_top.any() else np.array([gains.argmax()])
        ranks = np.floor((1 - gains.ravel()[tops]) / 1e-4)
        row, column = np.divmod(
            np.sort(tops[np.argsort(ranks, kind="stable")[:LOBES_REFINED]]), len(phi)
        )
        return theta[row], phi[column], step_deg
