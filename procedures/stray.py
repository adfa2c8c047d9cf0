"""What the room's stray signal does to the figures of a measured pattern."""

import math
from functools import partial

from labkit.analysis.sphere_scan import echo_ripple_db
from labkit.data.arrays import wrap_deg
from labkit.data.pattern import Cut
from labkit.data.result import Figure, Result
from labkit.roles.station import Site

_WIDEST_NULL_DEG = 60.0


def add_echo(result: Result, site: Site) -> None:
    """Widen each uncertainty by the bench's stray signal, and say which figures it hides."""
    figures, echo_db = result.figures, site.uncertainty.echo
    ripple_db = partial(echo_ripple_db, echo_db=echo_db)

    def widen(name: str, *parts: float) -> None:
        figure = figures[name]
        figures[name] = Figure(figure.value, math.hypot(figure.u or 0.0, *parts), figure.unit)

    widen("peak", ripple_db(0.0), site.uncertainty.linearity)
    for name in ("beamwidth", "beamwidth_orthogonal"):
        if name in figures and (width_deg := figures[name].value) is not None:
            # A beam is nearly a parabola in dB, so its width goes as the root of the drop.
            drop_db = math.hypot(ripple_db(0.0), ripple_db(-3.0) / math.sqrt(2))
            widen(name, width_deg * math.hypot(drop_db, site.uncertainty.linearity) / 6)
    for name, sign in (("side_lobe", 1), ("front_to_back", -1)):
        if (value := figures[name].value) is not None:
            widen(name, ripple_db(sign * value), site.uncertainty.linearity)
            if sign * value < echo_db + 6:
                result.warnings.append(
                    f"{name} is within 6 dB of the bench's stray signal ({echo_db:g} dB), so it is "
                    "only a bound: the antenna may be better"
                )


def drop_hidden_nulls(result: Result, cut: Cut, echo_db: float) -> None:
    """In a wide sector that holds only the stray signal, the lowest sample is no null."""
    hidden = cut.level_db < cut.level_db.max() + echo_db + 3
    dropped = []
    for name in ("null_left", "null_right"):
        if (angle_deg := result.figures[name].value) is None:
            continue
        offset_deg = wrap_deg(cut.angle_deg - angle_deg)
        above, below = (
            offset_deg[~hidden & (offset_deg >= 0)],
            offset_deg[~hidden & (offset_deg <= 0)],
        )
        if above.min(initial=180.0) - below.max(initial=-180.0) > _WIDEST_NULL_DEG:
            result.figures[name] = Figure(None, None, "deg")
            dropped.append(name)
    if dropped:
        result.warnings.append(f"no {', '.join(dropped)}: the level sinks into the stray signal")
