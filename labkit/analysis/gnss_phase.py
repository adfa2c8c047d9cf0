"""The right-hand phase centre of a GNSS antenna about its zenith, and its variation."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from labkit.analysis.directions import Mesh, complex_components
from labkit.analysis.phase_center import DEFAULT_CONE_DEG, PhaseCenter, phase_center
from labkit.data.arrays import Floats
from labkit.data.charts import Chart, Series, SphereChart
from labkit.data.errors import InputError
from labkit.data.pattern import Curve, Pattern, circular
from labkit.data.result import Figure, Result

MAP_STEP_DEG = 5.0


@dataclass(frozen=True)
class PhaseMap:
    """`variation_m[theta, phi]` is extra path, zero at zenith as in ANTEX, and NaN in a gap."""

    center: PhaseCenter
    theta_deg: Floats
    phi_deg: Floats
    variation_m: Floats

    def result(self) -> Result:
        """The phase centre's figures, `phase_center_span` (peak to peak in the cone) and charts."""
        result = self.center.result()
        span_m = np.ptp(self.center.variation_m[self.center.in_cone])
        result.figures["phase_center_span"] = Figure(round(float(span_m), 9), None, "m")
        rows = ~np.isnan(self.variation_m).all(axis=1)
        theta_deg, in_mm = self.theta_deg[rows], 1e3 * self.variation_m[rows]
        if len(theta_deg) < 2:
            return result
        mean_mm, band = np.nanmean(in_mm, axis=1), (np.nanmin(in_mm, 1), np.nanmax(in_mm, 1))
        name, title = "phase_center_variation", "Phase centre variation"
        result.data[name] = Curve("zenith angle", "deg", theta_deg, name, "m", mean_mm / 1e3)
        reach_mm = max(float(np.nanmax(np.abs(in_mm))), 0.1)
        series = [Series("", theta_deg, mean_mm, band=band)]
        shown = (-1.1 * reach_mm, 1.1 * reach_mm)
        result.charts += [
            Chart("xy", f"{title}, mean and range over azimuth", series, "θ, deg", "mm", shown),
            SphereChart("map", title, theta_deg, self.phi_deg, in_mm, "mm", (-reach_mm, reach_mm)),
        ]
        return result


def phase_map(
    pattern: Pattern | Mesh,
    *,
    cone_deg: float | None = None,
    noise_db: float | None = None,
    first_phi_deg: float = 0.0,
) -> PhaseMap:
    """Fit within `cone_deg` (80) of +z, and map what is left every 5 deg down to the horizon.

    The phase is that of the right-hand component in Ludwig's third basis, which leaves out the
    wind-up that GNSS software models by itself. The map's phi rises from `first_phi_deg`.
    """
    mesh, zenith = Mesh.of(pattern), np.array([0, 0, 1.0])
    top = mesh.nearest(zenith)
    right, left = np.abs(circular(*(part[top] for part in complex_components(mesh.pattern))))
    if mesh.pattern.theta_deg[top] > 10 or right <= 0.3 * left:
        raise InputError("a GNSS phase centre needs a right-hand field at the zenith (theta 0)")
    cone_deg = DEFAULT_CONE_DEG if cone_deg is None else cone_deg
    center = phase_center(
        mesh, cone_deg=cone_deg, axis=zenith, polarization="rhcp", noise_db=noise_db
    )
    theta_deg = np.arange(0, 90.01, MAP_STEP_DEG)
    phi_deg = first_phi_deg + np.arange(0, 360, MAP_STEP_DEG)
    # A grid of cell centres has no sample at the zenith itself.
    first_deg = mesh.pattern.theta_deg[top]
    cap = mesh.pattern.theta_deg == first_deg
    variation_m = center.variation_m - center.variation_m[cap].mean()
    mapped_m = mesh.resample(variation_m, np.maximum(theta_deg, first_deg), phi_deg)
    mapped_m[0] = 0.0
    return PhaseMap(center, theta_deg, phi_deg, mapped_m)


def gnss_phase_figures(
    pattern: Pattern | Mesh, *, cone_deg: float | None = None, noise_db: float | None = None
) -> Result:
    """`phase_center_x`, `_y`, `_z`, `_variation` (rms) and `_span` of `phase_map`, with charts."""
    return phase_map(pattern, cone_deg=cone_deg, noise_db=noise_db).result()
