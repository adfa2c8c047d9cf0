"""Finds where resonances may be, from the magnitude alone, which no line delay can disturb."""

from dataclasses import dataclass, replace

import numpy as np

from labkit.data.arrays import Floats

_NOISE_MARGIN = 9.0
# A dip that keeps this share of its surroundings' level could be mismatch ripple.
_SHALLOW = 0.8
# So could a deeper one in a train of its like, as in a raw sweep of an open cable.
_SHALLOW_IN_TRAIN, _SHORTEST_TRAIN = 0.5, 4
# A sweep that stays below this level could be a load, whose ripple has deep nulls.
_LOAD_LEVEL = 0.35


@dataclass(frozen=True)
class Dip:
    """A dip, or a peak in transmission. `suspect` marks one that ripple could have made.

    `depth` is counted from its higher shoulder; `floor` is its least level over that shoulder's.
    """

    centre_hz: float
    width_hz: float
    depth: float
    floor: float
    suspect: bool


def noise_level(values: Floats) -> float:
    """The standard deviation of white noise on a smooth curve."""
    bends = np.abs(values[3:] - 3 * values[2:-1] + 3 * values[1:-2] - values[:-3])
    middle = len(bends) // 2
    return float(np.partition(bends, middle)[middle]) / (0.6745 * 20**0.5)


def find_dips(frequencies_hz: Floats, magnitude: Floats, kind: str) -> list[Dip]:
    """The dips that stand clear of the noise and are not periodic ripple, lowest first."""
    noise, top = noise_level(magnitude), float(magnitude.max())
    sign = -1.0 if kind == "transmission" else 1.0
    for count in (1, 4, 16, 64):
        usable = len(magnitude) // count * count
        if count > 1 and usable < 24 * count:
            break
        grid_hz = frequencies_hz[:usable].reshape(-1, count).mean(axis=1)
        level = magnitude[:usable].reshape(-1, count).mean(axis=1)
        # Interpolated or smoothed traces hide their noise from neighbouring points.
        noise = max(noise, noise_level(level) * count**0.5) if count > 1 else noise
        threshold = max(_NOISE_MARGIN * noise / count**0.5, 2e-3 * top)
        if valleys := _valleys((sign * level).tolist(), threshold):
            faint = kind == "reflection" and top < _LOAD_LEVEL
            dips = [_measure(grid_hz, level, valley, sign, faint) for valley in valleys]
            broad = None if faint or sign < 0 else _under_ripple(grid_hz, level, valleys, dips)
            return _without_ripple(broad or dips)
    return []


def _under_ripple(
    grid_hz: Floats, level: Floats, valleys: list[tuple[int, int, int]], dips: list[Dip]
) -> list[Dip]:
    """Dips so broad that ripple breaks them up, found by averaging over its period."""
    if len(dips) < _SHORTEST_TRAIN:
        return []
    period = int(np.median(np.diff([bottom for _, bottom, _ in valleys])))
    sums = np.cumsum([grid_hz - grid_hz[0], level], axis=1)
    offset_hz, mean = (sums[:, period:] - sums[:, :-period]) / period
    found = _valleys(mean.tolist(), 0.15 * float(mean.max()))
    broad = [_measure(grid_hz[0] + offset_hz, mean, valley, 1.0, False) for valley in found]
    period_hz = period * np.ptp(grid_hz) / len(grid_hz)
    beside = [
        d for d in dips if all(abs(d.centre_hz - b.centre_hz) > b.width_hz / 2 for b in broad)
    ]
    rippled = len(beside) >= 3 and all(dip.floor > _SHALLOW_IN_TRAIN for dip in beside)
    return broad if rippled and all(dip.width_hz > 1.2 * period_hz for dip in broad) else []


def _valleys(values: list[float], threshold: float) -> list[tuple[int, int, int]]:
    """(left shoulder, bottom, right shoulder) of each fall and rise of over `threshold`."""
    shoulders: list[int] = []
    bottoms: list[int] = []
    extreme, falling = 0, False
    for index, value in enumerate(values):
        change = values[extreme] - value if falling else value - values[extreme]
        if change > 0:
            extreme = index
        elif change < -threshold:
            (bottoms if falling else shoulders).append(extreme)
            extreme, falling = index, not falling
    if not falling:
        shoulders.append(extreme)
    return list(zip(shoulders, bottoms, shoulders[1:], strict=False))


def _measure(
    grid_hz: Floats, level: Floats, valley: tuple[int, int, int], sign: float, faint: bool
) -> Dip:
    left, bottom, right = valley
    power = sign * level**2
    near, far = sorted((left, right), key=power.__getitem__)
    halves_hz = []
    for half in ((power[bottom] + power[far]) / 2, (power[bottom] + power[near]) / 2):
        for side in (np.arange(bottom, left - 1, -1), np.arange(bottom, right + 1)):
            if (above := int(np.argmax(power[side] > half))) > 0:
                pair = side[above - 1 : above + 1]
                edge_hz = np.interp(half, power[pair], grid_hz[pair])
                halves_hz.append(abs(edge_hz - grid_hz[bottom]))
        # A wiggle on a slope is as narrow as its lower shoulder says.
        if power[near] - power[bottom] > 0.02 * (power[far] - power[bottom]):
            break
        halves_hz = halves_hz if half == (power[bottom] + power[near]) / 2 else []
    low, high = sorted((level[bottom], level[far]))
    width_hz = 2 * float(np.mean(halves_hz))
    # The end of the sweep may cut off the far side of a deep dip.
    cut_off = min(near, len(level) - 1 - near) <= 1 and low < _SHALLOW_IN_TRAIN * high
    slight = abs(level[near] - level[bottom]) < 0.05 * high and not cut_off
    suspect = faint or slight or low > _SHALLOW * high
    return Dip(
        float(grid_hz[bottom]), width_hz, float(high - low), float(low / high), bool(suspect)
    )


def _without_ripple(dips: list[Dip]) -> list[Dip]:
    """Ripple's dips are about half as wide as their spacing; a weak resonance stands alone."""

    def crowded(index: int, dip: Dip) -> bool:
        return any(
            other.depth > dip.depth / 3 and abs(other.centre_hz - dip.centre_hz) < 4 * dip.width_hz
            for other in dips[max(index - 1, 0) : index] + dips[index + 1 : index + 2]
        )

    train = [d.floor for i, d in enumerate(dips) if crowded(i, d) and d.floor > _SHALLOW_IN_TRAIN]
    if len(train) >= _SHORTEST_TRAIN:
        dips = [replace(dip, suspect=dip.suspect or dip.floor >= min(train)) for dip in dips]
    deepest = max(dips, key=lambda dip: dip.depth)
    strong = deepest.depth > 3 * np.median([dip.depth for dip in dips])
    return [
        dip
        for index, dip in enumerate(dips)
        if not (dip.suspect and crowded(index, dip)) or (strong and dip is deepest)
    ]
