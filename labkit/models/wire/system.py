"""The linear system of one mesh: field, wire material, loads, and the gaps that drive it."""

import numpy as np
from scipy.linalg.lapack import zgesv
from scipy.sparse import csr_array, diags_array
from scipy.special import ive

from labkit.data.arrays import FREE_SPACE_OHM, LIGHT_SPEED_M_S, Complexes, Floats
from labkit.data.errors import InputError
from labkit.models.wire.matrix import FieldMatrix
from labkit.models.wire.mesh import Mesh
from labkit.models.wire.segments import Segments
from labkit.models.wire.structure import Structure

# Shares the current between wires that coincide, where nothing else would.
OVERLAP_OHM = 1e-6

Port = tuple[int, bool]  # a segment, and whether the gap lies at its first end


class System:
    """Ports are the gaps with a source or a line across them."""

    def __init__(self, structure: Structure, segments: Segments, longest_m: float) -> None:
        self.structure = structure
        ports = [(source.segment, source.at_start) for source in structure.sources]
        ports += [(segment, False) for line in structure.lines for segment in line.segments]
        self.ports: list[Port] = list(dict.fromkeys(ports))
        self.loaded = np.unique([s for load in structure.loads for s in load.segments]).astype(int)
        gaps = [segment for segment, at_start in self.ports if not at_start]
        gaps += [s for load in structure.loads if not load.per_metre for s in load.segments]
        self.mesh = Mesh(segments, gaps, longest_m)
        self._field = FieldMatrix(self.mesh, structure.ground)
        self._port_means = self.mesh.gap_weights([segment for segment, _ in self.ports])
        self.load_means = self.mesh.gap_weights(self.loaded.tolist())
        self._from_ends = self.mesh.end_currents.T.tocsr()

    def smooth_matrices(self, wavenumbers: list[float]) -> Complexes:
        """All but the lumped loads, which may resonate: the part that can be interpolated."""
        matrices = self._field.fill(wavenumbers)
        for k, matrix in zip(wavenumbers, matrices, strict=True):
            point_ohms = self.point_ohms(k)
            if point_ohms.any():
                _add_series(matrix, self.mesh.sampled(self.mesh.shapes(k)[0]), point_ohms)
        return matrices

    def point_ohms(self, k: float) -> Complexes:
        """The wire's own impedance, per square metre of the length that each point covers."""
        segments = self.mesh.segments
        per_metre = np.zeros(len(segments.radii_m), dtype=complex)
        j_omega_mu = 1j * k * FREE_SPACE_OHM
        for material in self.structure.materials:
            where = np.asarray(material.segments)
            radii, which = np.unique(segments.radii_m[where], return_inverse=True)
            if np.isfinite(material.conductivity_s_m):
                inward = np.sqrt(j_omega_mu * material.conductivity_s_m) * radii
                # Beyond this the ratio is 1, and the Bessel functions give up.
                bounded = inward * np.minimum(1, 1e6 / np.abs(inward))
                skin = inward * ive(0, bounded) / ive(1, bounded)
                per_metre[where] += (skin / (2 * np.pi * radii**2 * material.conductivity_s_m))[
                    which
                ]
            if material.sheath:
                permittivity, outer_m = material.sheath
                share = (1 - 1 / permittivity) * np.log(outer_m / radii) / (2 * np.pi)
                per_metre[where] += j_omega_mu * share[which]
        overlapping = np.union1d(*segments.overlaps)
        per_metre[overlapping] += OVERLAP_OHM / segments.lengths_m[overlapping]
        return np.repeat(per_metre[self.mesh.segment] * 2 / self.mesh.lengths_m, 2)

    def load_ohms(self, k: float) -> Complexes:
        """The lumped impedance in each of `loaded`."""
        ohms = np.zeros(len(self.loaded), dtype=complex)
        for load in self.structure.loads:
            where = np.asarray(load.segments)
            ohms[np.searchsorted(self.loaded, where)] += load.ohms(
                k * LIGHT_SPEED_M_S / (2 * np.pi), self.mesh.segments.lengths_m[where]
            )
        return ohms

    def drives(self, k: float) -> Floats:
        """Columns: what 1 V across each port puts on the right-hand side.

        By reciprocity the same columns turn the unknowns into the ports' currents.
        """
        means = self._port_means.toarray().reshape(len(self.ports), -1, 1, 2)
        at_ends = (means @ self.mesh.shapes(k)[0]).reshape(len(self.ports), -1)
        for row, (segment, at_start) in zip(at_ends, self.ports, strict=True):
            if at_start:
                row[:] = 0
                row[2 * np.searchsorted(self.mesh.segment, segment)] = 1
        return np.asarray(self._from_ends @ at_ends.T)

    def load_currents(self, k: float) -> csr_array:
        """The matrix from the unknowns to the current in each of `loaded`."""
        return self.load_means @ self.mesh.sampled(self.mesh.shapes(k)[0])

    def responses(self, k: float, matrix: Complexes) -> Complexes:
        """The unknowns for 1 V on each port with the others shorted. Destroys `matrix`."""
        if len(self.loaded):
            _add_series(matrix, self.load_currents(k), self.load_ohms(k))
        # The transpose is the same matrix, in the order that LAPACK factors without a copy.
        _, _, solved, failed = zgesv(matrix.T, self.drives(k), overwrite_a=True)
        if failed or not np.isfinite(solved).all():
            raise InputError("the wires have no solution. Look for wires that lie in one another")
        return np.asarray(solved)


def _add_series(matrix: Complexes, currents: csr_array, ohms: Complexes) -> None:
    term = (currents.T @ diags_array(ohms) @ currents).tocoo()
    matrix[term.row, term.col] += term.data
