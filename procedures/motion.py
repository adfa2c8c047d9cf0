"""Readings taken while an axis turns, matched to their angles by time."""

from collections.abc import Callable
from contextlib import suppress
from itertools import count, takewhile

import numpy as np

from labkit.data.arrays import Complexes, Floats
from labkit.data.errors import InputError, InstrumentError, PassingFault
from labkit.roles.axis import Axis
from labkit.roles.procedure import Reading, Readings, Session, Values

from .sampler import columns

SPARSE_WARNING = (
    "readings in motion lay much further apart than the step, so detail between them is lost. "
    'Use a wider `step`, or motion = "stepped"'
)

# Leaves time to ask for the position, and for the disk.
_CYCLE_MARGIN = 1.25
_WIDEST_GAP_STEPS = 2.5


def scan_speed(
    axis: Axis, step_deg: float, smear_deg: float, point_s: float, cycle_s: float
) -> float:
    """The fastest turn that gives a reading each step, and blurs none by more than the smear."""
    by_smear, by_cycle = (
        smear_deg / max(point_s, 1e-9),
        step_deg / max(_CYCLE_MARGIN * cycle_s, 1e-9),
    )
    return max(min(axis.settings.speed, by_smear, by_cycle), axis.slowest_speed)


def check_continuous(
    axis: Axis, step_deg: float, smear_deg: float, point_s: float, cycle_s: float
) -> None:
    """Refuse an axis that is too coarse, or that cannot turn slowly enough."""
    apart_deg, blur_deg = axis.slowest_speed * cycle_s, axis.slowest_speed * point_s
    if apart_deg > _WIDEST_GAP_STEPS * step_deg or blur_deg > smear_deg:
        raise InputError(
            f"{axis.name} ({axis.settings.driver}) turns no slower than {axis.slowest_speed:g} "
            f"deg/s, so readings would lie {apart_deg:.3g} deg apart and each span {blur_deg:.3g} "
            'deg. Use a wider `step` or `smear`, quicker readings, or motion = "stepped"'
        )
    if axis.resolution > step_deg / 2:
        raise InputError(
            f"{axis.name} reports its angle only to {axis.resolution:g} deg, too coarse to read "
            f'every {step_deg:g} deg in motion. Use a wider step, or motion = "stepped"'
        )


def take_line(
    session: Session,
    key: str,
    ends_deg: tuple[float, float],
    step_deg: float,
    speed_deg_s: float,
    prepare: Callable[[], Values],
    read: Callable[[], Values],
) -> float:
    """Turn the azimuth between `ends_deg`, storing each reading under `key`. Returns the time.

    A line that was cut short cannot be joined up. It is turned again, and the entry `key/track`
    says which turn counts. `prepare` sets the other axes, and its values go into that entry.
    """
    axis, clock = session.station.axis("azimuth"), session.clock

    def turn() -> Values:
        # A resumed run may have narrower limits than those that its lines were planned in.
        axis.check_position(ends_deg[1])
        number = next(n for n in count() if not session.stored(f"{key}/{n}/0"))
        place = prepare()
        position_deg = axis.move_to(ends_deg[0])
        track = [(clock.now_s(), position_deg)]
        session.record(f"{key}/{number}/0", {**read(), "azimuth_deg": position_deg})
        track.append((clock.now_s(), position_deg))
        axis.forget_position()
        try:
            follow(number, track)
        except BaseException:
            with suppress(InstrumentError):
                axis.stop()
            raise
        times_s, angles_deg = np.array(track).T
        found = {
            "track_s": times_s,
            "track_deg": angles_deg,
            "backlash_deg": axis.settings.backlash,
        }
        return {**place, **found, "turn": number, "speed_deg_s": speed_deg_s}

    def follow(number: int, track: list[tuple[float, float]]) -> None:
        expected_s = axis.travel_time_s(ends_deg[1] - ends_deg[0], speed_deg_s)
        due_s = clock.now_s()
        deadline_s = due_s + 3 * expected_s + axis.settings.timeout
        axis.start_move(ends_deg[1] + axis.origin, speed_deg_s)
        indices, arrived = count(1), False
        while not arrived:
            due_s = max(due_s + step_deg / speed_deg_s, clock.now_s())
            while not arrived:
                poll_due_s = track[-1][0] + axis.poll_s
                clock.sleep(min(due_s, poll_due_s) - clock.now_s())
                if poll_due_s > due_s:
                    break
                asked_s = clock.now_s()
                position, moving = axis.status()
                track.append(((asked_s + clock.now_s()) / 2, position - axis.origin))
                arrived = not moving and abs(track[-1][1] - ends_deg[1]) <= axis.allowed_error
                if not arrived and asked_s > deadline_s:
                    raise PassingFault(f"{axis.name} stopped short. Check for an obstruction")
            if arrived:
                clock.sleep(axis.settings.settle)
            (early_s, early_deg), (late_s, late_deg) = track[-2:]
            rate_deg_s = 0.0 if arrived else (late_deg - early_deg) / max(late_s - early_s, 1e-9)
            about_deg = late_deg + rate_deg_s * (clock.now_s() - late_s)
            session.record(f"{key}/{number}/{next(indices)}", {**read(), "azimuth_deg": about_deg})

    return session.take(f"{key}/track", turn).time_s


def line_fields(
    readings: Readings,
    key: str,
    grid_deg: Floats,
    latency_s: float,
) -> tuple[Complexes, Floats, bool]:
    """A finished line on `grid_deg`: `[angle, column]`, each angle's time, and if it was sparse.

    The columns are the frequencies, of one polarisation and then of any second. Each has its own
    time in `read_s`, and so its own angles.
    """
    from scipy.interpolate import PchipInterpolator

    track = readings[f"{key}/track"]
    taken = list(readings.under(f"{key}/{track['turn']}/"))
    values = np.array([columns(each.values).ravel() for each in taken])
    times_s = np.array([each["read_s"] for each in taken])
    track_s, first = np.unique(track["track_s"], return_index=True)
    track_deg = track["track_deg"][first]
    angles_deg = PchipInterpolator(track_s, track_deg)(
        np.clip(times_s - latency_s, *track_s[[0, -1]])
    )
    # On the way down the load stays put until the slack is gone, then trails the motor.
    angles_deg += np.clip(track_deg[0] - angles_deg, 0.0, track["backlash_deg"])
    order = slice(None, None, 1 if track_deg[-1] > track_deg[0] else -1)
    angles_deg, values, times_s = angles_deg[order], values[order], times_s[order]
    step_deg = float(np.median(np.diff(np.unique(grid_deg))))
    kept = _spaced(angles_deg, step_deg / 4)
    angles_deg, values = angles_deg[kept], values[kept]
    sparse = bool(np.diff(angles_deg, axis=0).max() > _WIDEST_GAP_STEPS * step_deg)
    when_s = np.interp(grid_deg, angles_deg[:, 0], times_s[kept, 0])
    on_grid = [_resampled(x, y, grid_deg) for x, y in zip(angles_deg.T, values.T, strict=True)]
    return np.array(on_grid).T, when_s, sparse


def live_line(readings: Readings, key: str) -> list[Reading]:
    """The latest turn's readings so far. Their `azimuth_deg` is rough, and only for display."""
    turns = sum(1 for _ in takewhile(lambda n: readings.get(f"{key}/{n}/0"), count()))
    return list(readings.under(f"{key}/{turns - 1}/"))


def _spaced(angles_deg: Floats, least_deg: float) -> list[int]:
    """Readings crowd where the axis starts and stops, and a curve through them follows noise."""
    kept, last = [0], len(angles_deg) - 1
    for index in range(1, last):
        before, after = (angles_deg[index] - angles_deg[i] for i in (kept[-1], last))
        if min(before.min(), -after.max()) >= least_deg:
            kept.append(index)
    return [*kept, last]


def _resampled(angles_deg: Floats, values: Complexes, grid_deg: Floats) -> Complexes:
    """A cubic through the four nearest readings: of the field, or of the power if phaseless."""
    count = min(4, len(angles_deg))
    first = np.clip(np.searchsorted(angles_deg, grid_deg) - 2, 0, len(angles_deg) - count)
    near = first[:, None] + np.arange(count)
    nodes, own = angles_deg[near], np.eye(count, dtype=bool)
    spans = nodes[:, :, None] - nodes[:, None, :] + own
    weights = np.where(own, 1.0, (grid_deg[:, None] - nodes)[:, None, :] / spans).prod(axis=2)
    if values.imag.any():
        return np.asarray(np.sum(weights * values[near], axis=1))
    power = values.real[near] ** 2
    # Beside a sudden edge the cubic overshoots, which must not become a null.
    bounded = np.maximum(np.sum(weights * power, axis=1), power.min(axis=1) / 4)
    return np.asarray(np.sqrt(bounded), dtype=complex)
