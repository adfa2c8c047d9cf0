"""Co- and cross-polar and circular components, axial ratio, tilt and sense.

Linear components follow Ludwig's third definition ("The definition of cross polarization"), taken
about the beam's axis. Handedness is IEEE's.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from labkit.analysis.directions import Mesh, complex_components
from labkit.data.arrays import Complexes, Floats, field_db, power_db
from labkit.data.errors import InputError, suggest
from labkit.data.pattern import Pattern, circular, direction_angles, unit_vectors
from labkit.data.result import Figure, Result

COMPONENTS = ("total", "co", "cross", "theta", "phi", "rhcp", "lhcp")
# Above this axial ratio the best linear component holds more power than a circular one.
_LINEAR_ABOVE_DB = 7.66
# The minor axis is then lost in the rounding of a file's numbers.
_PURELY_LINEAR_DB = 80.0


def ellipse(e_first: ArrayLike, e_second: ArrayLike) -> tuple[Floats, Floats, Floats]:
    """Axial ratio in dB, tilt in degrees, and sense (+1 right-hand, -1 left-hand).

    The components are theta and phi, or any pair in that order, such as x and y for a wave along
    z. The tilt is the major axis' angle from the first towards the second, -90 to 90.
    """
    right, left = circular(np.asarray(e_first, complex), np.asarray(e_second, complex))
    major, minor = np.abs(right) + np.abs(left), np.abs(right) - np.abs(left)
    tilt_deg = np.degrees(np.angle(right * np.conj(left))) / 2
    return field_db(major) - field_db(minor), tilt_deg, np.sign(minor)


def axial_ratio_u_db(ratio_db: float, noise_db: float) -> float:
    """What noise of `noise_db` in each component, relative to the total, does to an axial ratio."""
    ratio = 10 ** (ratio_db / 20)
    return float(20 / np.log(10) * 10 ** (noise_db / 20) * (ratio + 1 / ratio) / np.sqrt(2))


@dataclass(frozen=True)
class Reference:
    """The wanted polarisation: `kind` on the beam's `axis`, lying along `along` if it is linear."""

    axis: Floats
    along: Floats
    kind: str  # "linear", "rhcp" or "lhcp"

    def component(self, name: str, radial: Floats, field: Complexes) -> Complexes:
        """Component "co", "cross", "rhcp" or "lhcp" of field vectors, in a smooth basis."""
        slant = (radial @ self.along) / np.maximum(1 + radial @ self.axis, 1e-12)
        first = self.along - slant[..., None] * (radial + self.axis)
        second = np.cross(radial, first)
        linear = np.einsum("...x,...x", field, first), np.einsum("...x,...x", field, second)
        right, left = circular(*linear)
        co, cross = {"linear": linear, "rhcp": (right, left), "lhcp": (left, right)}[self.kind]
        return np.asarray({"co": co, "cross": cross, "rhcp": right, "lhcp": left}[name])


def dominant_reference(pattern: Pattern | Mesh, axis: Floats | None = None) -> Reference:
    """The linear or circular polarisation that holds most power at `axis`, by default the peak."""
    mesh = Mesh.of(pattern)
    if axis is None:
        axis = mesh.radial[mesh.top]
    field = mesh.field[mesh.nearest(axis)]
    first, second = _tilt_basis(axis)
    ratio_db, tilt_deg, sense = ellipse(field @ first, field @ second)
    if ratio_db <= _LINEAR_ABOVE_DB:
        return Reference(axis, first, "rhcp" if sense > 0 else "lhcp")
    tilt = np.radians(tilt_deg)
    return Reference(axis, np.cos(tilt) * first + np.sin(tilt) * second, "linear")


def component(source: Pattern | Mesh, name: str, reference: Reference | None = None) -> Complexes:
    """One of `COMPONENTS`, other than "total", in each direction; `field_db` gives its level."""
    pattern = source.pattern if isinstance(source, Mesh) else source
    if name not in COMPONENTS[1:]:
        raise InputError(f"there is no component {name!r}. {suggest(name, COMPONENTS[1:])}")
    if pattern.e_theta is None or pattern.e_phi is None:
        raise InputError(f"no {name} component: the pattern holds only a total level")
    if name in ("theta", "phi"):
        return pattern.e_theta if name == "theta" else pattern.e_phi
    if not pattern.has_phase:
        raise InputError(f"no {name} component: the pattern has no phase. Choose theta or phi")
    reference = reference or dominant_reference(source)
    if isinstance(source, Mesh):
        return reference.component(name, source.radial, source.field)
    radial, along_theta, along_phi = unit_vectors(pattern.theta_deg, pattern.phi_deg)
    e_theta, e_phi = complex_components(pattern)
    field = e_theta[:, None] * along_theta + e_phi[:, None] * along_phi
    return reference.component(name, radial, field)


def polarization_figures(pattern: Pattern | Mesh, noise_db: float | None = None) -> Result:
    """`axial_ratio`, `tilt` and `cross_polar` (relative to co-polar) at the peak, and `sense`.

    The tilt counts from the theta direction towards phi; on the z axis, from x towards y.
    `noise_db`, the noise of each component relative to the peak, gives the uncertainties.
    """
    mesh = Mesh.of(pattern)
    reference, field = dominant_reference(mesh), mesh.field[mesh.top]
    first, second = _tilt_basis(reference.axis)
    ratio_db, tilt_deg, sense = map(float, ellipse(field @ first, field @ second))
    co, cross = (abs(reference.component(name, reference.axis, field)) for name in ("co", "cross"))
    pure = ratio_db > _PURELY_LINEAR_DB
    u_db = None if noise_db is None else axial_ratio_u_db(ratio_db, noise_db)
    result = Result(extra={"sense": "linear" if pure else "right" if sense > 0 else "left"})
    result.figures = {
        "axial_ratio": Figure(None if pure else ratio_db, None if pure else u_db, "dB"),
        "tilt": Figure(tilt_deg if ratio_db > 0.01 else None, None, "deg"),
        "cross_polar": Figure(None if pure else float(power_db((cross / co) ** 2)), None, "dB"),
    }
    if pure:
        result.warnings.append("no axial_ratio or cross_polar: the peak is purely linear")
    elif result.figures["tilt"].value is None:
        result.warnings.append("no tilt: the peak is purely circular")
    result.notes.append(f"co-polar is {reference.kind}, which is strongest at the peak")
    return result


def _tilt_basis(axis: Floats) -> tuple[Floats, Floats]:
    theta_deg, phi_deg = direction_angles(axis)
    return unit_vectors(theta_deg, phi_deg if abs(axis[2]) < 1 - 1e-12 else 0.0)[1:]
