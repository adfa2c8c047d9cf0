"""Brings the bench into the state that a step asks for: cables, switches, axes and their zero."""

from collections.abc import Callable
from dataclasses import replace

from labkit.data.units import format_quantity
from labkit.roles.axis import Axis
from labkit.roles.instruments import Instrument, Transmitter
from labkit.roles.operator import Hookup, Prompt
from labkit.runs.connection import Connection


class Rigging:
    """Remembers how the bench stands, so that the operator is asked only for what must change."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._station = connection.station
        self._by_hand: Hookup | None = None
        self._path: str | None = None
        self._proven: set[str] = set()

    def unproven(self, reference: str) -> bool:
        """Whether this reference reading is not yet taken since the axes last found their zero."""
        return reference not in self._proven

    def prove(self, reference: str) -> None:
        self._proven.add(reference)

    def arrange(self, hookup: Hookup | None, note: Callable[[str], None]) -> None:
        """Find the axes' zero, ask for what needs hands, then set switches and motors."""
        if hookup is None:
            self._zero_axes(note)
            return
        moves, states = self._motors(hookup), self._switches(hookup)
        self._connection.open([*moves, *states])
        self._zero_axes(note)
        by_hand_deg = None if "polarization" in moves else hookup.polarization_deg
        wanted = replace(
            hookup,
            roll_deg=None if "roll" in moves else hookup.roll_deg,
            polarization_deg=0.0 if states.get("polarization") == "phi" else by_hand_deg,
        )
        self._ask_for(wanted, switched="path" in states)
        if states.get("path", self._path) != self._path:
            # A level that suits the range would reach the detector whole by the through.
            self._rf_off()
            self._path = states["path"]
        for name, state in states.items():
            self._station.switch(name).select(state)
        for name, angle_deg in moves.items():
            self._station.axis(name).move_to(angle_deg)

    def in_use(self, hookup: Hookup | None) -> list[Instrument]:
        """The open instruments that a reading in this hookup may depend on."""
        idle: set[str] = set()
        if hookup is not None:
            idle = {"vna"} if hookup.receiver == "detector" else {"source", "detector"}
            idle |= {"carriage"} if hookup.path != "line" else {"azimuth"}
        return [each for name, each in self._connection.opened.items() if name not in idle]

    def _zero_axes(self, note: Callable[[str], None]) -> None:
        """Home or confirm each open axis whose position is in doubt."""
        doubtful = [
            axis
            for axis in self._connection.opened.values()
            if isinstance(axis, Axis) and not axis.position_trusted
        ]
        for axis in doubtful:
            self._proven.clear()
            self._rf_off()
            if axis.can_home:
                axis.home()
                note(f"{axis.name} was homed")
            else:
                mark = min(max(0.0, axis.settings.min), axis.settings.max)
                place = format_quantity(mark, axis.settings.unit)
                text = f"Set the {axis.name} axis by hand to its {place} mark, with cables unwound."
                values: dict[str, str | float] = {"axis": axis.name, "position": mark}
                self._connection.operator.confirm(Prompt("zero", text, values))
                axis.declare_position(mark)
                note(f"the operator set {axis.name} to {place}")
            axis.forget_position()

    def _ask_for(self, wanted: Hookup, *, switched: bool) -> None:
        before = self._by_hand
        after = wanted
        if before is not None:
            after = replace(
                wanted,
                roll_deg=_either(wanted.roll_deg, before.roll_deg),
                polarization_deg=_either(wanted.polarization_deg, before.polarization_deg),
            )
            if switched and before.path in self._station.switch("path").states:
                before = replace(before, path=wanted.path)
        if after != before:
            self._rf_off()
            self._by_hand = None
            self._connection.operator.confirm(Prompt("hookup", wanted.describe(), hookup=wanted))
        self._by_hand = after

    def _motors(self, hookup: Hookup) -> dict[str, float]:
        angles = {
            "elevation": 0.0 if hookup.path == "range" else None,
            "roll": hookup.roll_deg,
            "polarization": hookup.polarization_deg,
        }
        return {
            name: angle_deg
            for name, angle_deg in angles.items()
            if angle_deg is not None and self._station.has(name, "axis")
        }

    def _switches(self, hookup: Hookup) -> dict[str, str]:
        wanted: dict[str, str] = {"path": hookup.path}
        if hookup.polarization_deg is not None:
            # Any other angle is set by hand, from the probe's first polarisation.
            wanted["polarization"] = "phi" if hookup.polarization_deg == 90 else "theta"
        return {
            name: state
            for name, state in wanted.items()
            if self._station.has(name, "switch") and state in self._station.switch(name).states
        }

    def _rf_off(self) -> None:
        for instrument in self._connection.opened.values():
            if isinstance(instrument, Transmitter):
                instrument.make_safe()


def _either(first: float | None, second: float | None) -> float | None:
    return second if first is None else first
