"""Other kinds of antenna Q, and what follows from Q: efficiency and the ratio to Chu's limit."""

import math

import numpy as np

from labkit.analysis.resonance.mode import Mode
from labkit.analysis.resonance.search import noise_level
from labkit.data.arrays import LIGHT_SPEED_M_S, Complexes, Floats
from labkit.data.errors import InputError
from labkit.data.result import Figure, Result

_LARGEST_SHIELD_SHIFT = 0.05


def impedance_q(mode: Mode) -> tuple[Floats, Floats] | None:
    """Frequencies within a bandwidth of resonance, and Q = f |Z' + j|X|/f| / 2R at each.

    A. D. Yaghjian and S. R. Best, "Impedance, bandwidth, and Q of antennas". The slope comes from
    local straight lines through the admittance, which is all but straight for one resonance.
    """
    if mode.trace.at_resonator is None:
        return None
    offset = (mode.trace.frequencies_hz - mode.frequency_hz) / mode.bandwidth_hz
    reach = max(int(np.sum(np.abs(offset) < 0.25)) // 2, 1)
    near = np.flatnonzero(np.abs(offset) <= 1.0)
    if len(near) < 2 * reach + 3:
        return None
    gamma, x = mode.trace.at_resonator[near], offset[near]
    y = (1 - gamma) / (1 + gamma)
    sums = np.cumsum(np.column_stack([np.zeros(4), [x, x * x, y, x * y]]), axis=1)
    count = 2 * reach + 1
    mean_x, mean_xx, mean_y, mean_xy = (sums[:, count:] - sums[:, :-count]) / count
    slope = (mean_xy - mean_x * mean_y) / (mean_xx - mean_x**2) / mode.bandwidth_hz
    at_hz, z = mode.frequency_hz + mean_x.real * mode.bandwidth_hz, 1 / mean_y
    q = np.abs(-at_hz * slope * z**2 + 1j * np.abs(z.imag)) / (2 * z.real)
    passive = z.real > 0
    return (at_hz[passive], q[passive]) if passive.any() else None


def impedance_q_curve(frequencies_hz: Floats, s11: Complexes) -> Floats:
    """The Yaghjian-Best Q at each of these rising frequencies, with no resonance needed.

    The slope is that of local cubics, as short as the noise allows. Q is NaN where they do not
    reach, where the load is not passive, and where noise leaves it uncertain by over 20 %.
    """
    q = np.full(len(s11), np.nan)
    if len(s11) < 5:
        return q
    noise = noise_level(s11.real) if len(s11) > 20 else 0.0
    for reach in (2, 3, 5, 8, 12, 18, 27, 40, 60):
        weights = np.linalg.pinv(np.vander(np.arange(-reach, reach + 1.0), 4, increasing=True))
        gamma, slope = (np.convolve(s11, row[::-1], "valid") for row in weights[:2])
        slope_noise = noise * np.linalg.norm(weights[1])
        if slope_noise < 0.005 * np.abs(slope).max() or 16 * reach > len(s11):
            break
    else:
        if len(s11) >= 4000:  # still noisy, and dense enough to average
            coarse_hz, coarse = (v[: len(v) // 8 * 8].reshape(-1, 8) for v in (frequencies_hz, s11))
            middle_hz = coarse_hz.real.mean(axis=1)
            coarse_q = impedance_q_curve(middle_hz, coarse.mean(axis=1) + 0j)
            return np.asarray(np.interp(frequencies_hz, middle_hz, coarse_q))
    at_hz, step_hz = (np.convolve(frequencies_hz, row[::-1], "valid") for row in weights[:2])
    with np.errstate(all="ignore"):
        z, z_slope = (1 + gamma) / (1 - gamma), 2 * slope / step_hz / (1 - gamma) ** 2
        found = np.abs(at_hz * z_slope + 1j * np.abs(z.imag)) / (2 * z.real)
    sure = (1 - np.abs(gamma) > 5 * noise * np.linalg.norm(weights[0])) & np.isfinite(found)
    q[reach:-reach] = np.where(sure & (np.abs(slope) >= 5 * slope_noise), found, np.nan)
    return q


def bandwidth_q(mode: Mode, coupling: float) -> float | None:
    """Unloaded Q from the width at VSWR 2, or at twice the least VSWR if that is over 2.

    With VSWR s and coupling b, Q = sqrt((s b - 1)(s - b) / s) / fractional bandwidth.
    """
    trace = mode.trace
    bare = trace.measured / mode.level if trace.at_resonator is None else trace.at_resonator
    least = max(coupling, 1 / coupling)
    vswr = 2.0 if least < 1.5 else 2 * least
    excess = np.abs(bare) - (vswr - 1) / (vswr + 1)
    inside = np.flatnonzero(excess < 0)
    if len(inside) < 3 or inside[0] == 0 or inside[-1] == len(excess) - 1:
        return None
    low_hz, high_hz = (
        np.interp(0, excess[pair], trace.frequencies_hz[pair])
        for pair in ([inside[0], inside[0] - 1], [inside[-1], inside[-1] + 1])
    )
    # Noise lets stray points in beyond the true edges and keeps as many out within them.
    width_hz = (high_hz - low_hz) * len(inside) / (inside[-1] - inside[0] + 1)
    factor = math.sqrt((vswr * coupling - 1) * (vswr - coupling) / vswr)
    return float(factor * mode.frequency_hz / width_hz)


def shield_efficiency(radiating: Result, shielded: Result) -> Result:
    """Efficiency 1 - Q0(open)/Q0(shielded) and radiation Q, from two results of `fit_q`."""
    free, closed = radiating.figures["q_unloaded"], shielded.figures["q_unloaded"]
    if free.value is None or closed.value is None:
        raise InputError(
            "efficiency needs the unloaded Q of both sweeps. Without phase, give each one's "
            "coupling: --coupling and --shielded-coupling, 'under' or 'over'"
        )
    if closed.value <= free.value:
        raise InputError(
            f"the shielded Q ({closed}) is not above the open one ({free}). Check that the sweeps "
            "are not swapped and that the shield is closed and does not itself resonate"
        )
    ratio = free.value / closed.value
    u_free, u_closed = free.u or 0.0, closed.u or 0.0
    u_ratio = ratio * math.hypot(u_free / free.value, u_closed / closed.value)
    q_radiation = free.value / (1 - ratio)
    u_radiation = q_radiation**2 * math.hypot(u_free / free.value**2, u_closed / closed.value**2)
    result = Result(
        {
            "q_shielded": closed,
            "q_radiation": Figure(q_radiation, u_radiation),
            "efficiency": Figure(1 - ratio, u_ratio),
        }
    )
    open_hz, closed_hz = (r.figures["frequency"].value or math.nan for r in (radiating, shielded))
    if (shift := abs(closed_hz / open_hz - 1)) > _LARGEST_SHIELD_SHIFT:
        result.warnings.append(
            f"the shield moves the resonance by {100 * shift:.0f} %: it disturbs the near field, "
            "or this is another mode, so the efficiency is doubtful"
        )
    return result


def chu_figures(result: Result, radius_m: float) -> Result:
    """Chu's least radiation Q, 1/(ka)³ + 1/(ka), for an enclosing sphere, and Q over it.

    The ratio uses `q_radiation` where `result` has it, and otherwise `q_unloaded`.
    """
    if not 0 < radius_m < math.inf:
        raise InputError("the radius of the sphere around the antenna must be above zero")
    ka = 2 * math.pi * (result.figures["frequency"].value or math.nan) * radius_m / LIGHT_SPEED_M_S
    limit = ka**-3 + 1 / ka
    q = result.figures.get("q_radiation", result.figures["q_unloaded"])
    ratio = Figure(q.value and q.value / limit, q.u and q.u / limit)
    found = Result({"ka": Figure(ka), "q_chu": Figure(limit), "chu_ratio": ratio})
    if "q_radiation" not in result.figures:
        found.notes.append("chu_ratio uses the unloaded Q, so it takes the antenna as lossless")
    if ratio.value is not None and ratio.value < 1:
        found.warnings.append(
            "Q is below Chu's limit: the antenna is lossy, or the cable or ground plane radiates "
            "and belongs inside the sphere"
        )
    if ka > 1:
        found.notes.append(f"ka is {ka:.2g}: Chu's limit says little about so large an antenna")
    return found
