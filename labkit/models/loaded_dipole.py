"""A dual-band dipole or monopole with two-wire stubs and series inductors (Ovsyanikov, 2017)."""

import math
from functools import cached_property
from typing import Annotated, ClassVar, Self

import numpy as np
import pydantic
from pydantic import model_validator
from scipy.optimize import minimize_scalar

from labkit.data.arrays import LIGHT_SPEED_M_S, Complexes, Floats, field_db, reflection
from labkit.data.charts import Chart, Series, Table
from labkit.data.errors import InputError
from labkit.data.result import Figure, Result
from labkit.data.settings import Frequency, Inductance, Length
from labkit.data.units import format_quantity
from labkit.models.loaded_dipole_design import Inductor, design_roots, refine
from labkit.models.radiation import check_size
from labkit.models.wire import Ground, Load, Solver, Source, Structure
from labkit.models.wire.antenna import WireAntenna
from labkit.models.wire.mounting import beam_frame

MAX_WAVELENGTHS = 8
_SEGMENTS_PER_WAVELENGTH = 40
# The design equation's line impedance vanishes at e radii.
_LEAST_TIP_RADII = 8
_POOR_VSWR, _CUT_OFF_DB = 3.0, -15.0

Weight = Annotated[float, pydantic.Field(ge=0, le=1e6)]


class LoadedDipole(WireAntenna):
    """Along z, with the stubs on the +y side. Lengths are those of one arm, from the feed."""

    assumptions: ClassVar[str] = (
        "thin lossless wires; each stub is a second wire beside the arm, joined to it at the feed; "
        "the inductor is ideal; a monopole stands on an endless perfect plane"
    )

    kind: str = "loaded-dipole"
    bands: tuple[Frequency, Frequency]
    arm_length: Length
    wire_diameter: Length
    monopole: bool = False
    stub_length: Length | None = None
    stub_spacing: Length | None = None
    inductance: Inductance | None = None
    inductor_position: Length | None = None
    inductor_length: Length | None = None
    refine: bool = True
    weights: tuple[Weight, Weight] = (1.0, 1.0)

    @model_validator(mode="after")
    def _check_geometry(self) -> Self:
        if self.bands[0] >= self.bands[1]:
            raise InputError("bands: give the lower frequency first, then the upper")
        check_size(self.size_m, max(self.frequency, self.bands[1]), MAX_WAVELENGTHS)
        if not any(self.weights):
            raise InputError("weights: at least one must be over 0")
        if self._spacing_m <= self.wire_diameter:
            raise InputError("stub_spacing, between the wires' centres, must be over wire_diameter")
        if self._stub_m < 2 * (self._post_m + self._spacing_m):
            raise InputError("the stub is too short for this wire_diameter and stub_spacing")
        least_m = max(_LEAST_TIP_RADII * self.wire_diameter / 2, 3 * self._coil_m)
        if self.arm_length < self._stub_m + least_m:
            raise InputError(
                f"arm_length must be at least {format_quantity(self._stub_m + least_m, 'm', 3)}, "
                "to reach past the stub"
            )
        if bool(self.inductance) != bool(self.inductor_position):
            raise InputError(
                "give inductance and inductor_position together, or neither to have them designed. "
                'inductance = "0 H" alone means no inductor'
            )
        low_m, high_m = self._span_m
        if self.inductor_position and not low_m <= self.inductor_position <= high_m:
            raise InputError(
                f"inductor_position must lie between the stub and the tip, from "
                f"{format_quantity(low_m, 'm', 4)} to {format_quantity(high_m, 'm', 4)}"
            )
        return self

    @property
    def size_m(self) -> float:
        return 2 * self.arm_length

    @property
    def _wavelength_m(self) -> float:
        return LIGHT_SPEED_M_S / self.bands[1]

    @property
    def _stub_m(self) -> float:
        return self.stub_length or self._wavelength_m / 4

    @property
    def _spacing_m(self) -> float:
        return self.stub_spacing or max(2 * self.wire_diameter, self._wavelength_m / 100)

    @cached_property
    def _stub_end_m(self) -> float:
        """A quarter-wave stub is trimmed until it best cuts off a quarter-wave tip."""
        if self.stub_length:
            return self.stub_length

        def leak(end_m: float) -> float:
            plain = {"inductance": 0.0, "inductor_position": None, "inductor_length": None}
            trial = self.replace(stub_length=end_m, arm_length=2 * self._stub_m, **plain)
            return trial._tip_current(trial.solver, self.bands[1])

        bounds = self._stub_m - self._spacing_m, self._stub_m
        return float(minimize_scalar(leak, bounds=bounds, options={"xatol": 1e-4 * bounds[1]}).x)

    def _tip_current(self, solver: Solver, frequency_hz: float) -> float:
        """The most current beyond the stub, over the feed's. Beside the stub, most is its own."""
        segments, size = solver.segments, np.abs(solver.solve(frequency_hz).currents_a)
        beyond = (segments.wire == 0) & (segments.centres_m[:, 2] > self._stub_end_m)
        return float(size[beyond].max() / size[-1])

    @property
    def _coil_m(self) -> float:
        return self.inductor_length or self._wavelength_m / _SEGMENTS_PER_WAVELENGTH

    @property
    def _post_m(self) -> float:
        """From the feed to the bar that shorts the stub."""
        return max(self.wire_diameter, self._wavelength_m / 200)

    @property
    def _span_m(self) -> tuple[float, float]:
        """Where the inductor's centre can be."""
        return self._stub_m + 0.75 * self._coil_m, self.arm_length - 0.75 * self._coil_m

    def _structure(self, position_m: float | None) -> tuple[Structure, list[int]]:
        """The wires with their feed, and the segments that hold the inductors.

        The upper arm comes first, from the feed outwards, and then its stub.
        """
        structure = Structure(Ground() if self.monopole else None)
        radius_m, stub_m, post_m = self.wire_diameter / 2, self._stub_end_m, self._post_m
        step_m = self._wavelength_m / _SEGMENTS_PER_WAVELENGTH

        def heights(low_m: float, high_m: float, count_for_m: float) -> Floats:
            return np.linspace(low_m, high_m, math.ceil(count_for_m / step_m) + 1)

        beside, tip_m = heights(post_m, stub_m, stub_m), self.arm_length - stub_m
        if position_m is None:
            inner, outer = heights(stub_m, self.arm_length, tip_m)[1:], np.empty(0)
        else:
            # The counts ignore the position, so that the search sees no steps.
            inner = heights(stub_m, position_m - self._coil_m / 2, tip_m * 0.7)[1:]
            outer = heights(position_m + self._coil_m / 2, self.arm_length, tip_m * 0.5)
        z = np.concatenate([beside, inner, outer])
        arm = np.outer(z, [0, 0, 1])
        stub = np.vstack([arm[0], np.outer(beside, [0, 0, 1]) + np.array([0, self._spacing_m, 0])])
        coils = []
        for side in (1, -1)[: 2 - self.monopole]:
            numbers = structure.add_wire(arm * [1, 1, side], radius_m, name="the arm")
            structure.add_wire(stub * [1, 1, side], radius_m, name="the stub")
            coils += [numbers[-len(outer)]] if len(outer) else []
        foot = (0, 0, 0 if self.monopole else -post_m)
        structure.sources.append(Source(structure.add_wire([foot, arm[0]], radius_m)[0]))
        return structure, coils

    def _solver_with(self, inductor: Inductor | None) -> Solver:
        structure, coils = self._structure(inductor.position_m if inductor else None)
        if inductor:
            structure.loads.append(Load(coils, inductance_h=inductor.inductance_h))
        return Solver(structure, max(self.bands[1], self.frequency))

    def _build_solver(self) -> Solver:
        return self._solver_with(self._inductor)

    def _admittances_s(self, position_m: float) -> Complexes:
        """[band, 2, 2] between the feed and one inductor's gap, with a dipole's gaps alike."""
        structure, coils = self._structure(position_m)
        structure.sources += [Source(coil, 0) for coil in coils]
        solutions = Solver(structure, self.bands[1]).sweep(self.bands)
        # The lower arm runs downwards, so its gap's voltage has the other sign.
        drives = np.array([[1, 0], [0, 1], [0, -1]])[: 1 + len(coils)]
        return np.array([(solution.admittance_s @ drives)[:2] for solution in solutions])

    def _vswr(self, impedance_ohm: Complexes) -> Floats:
        size = np.minimum(np.abs(reflection(impedance_ohm, self.z0)), 1 - 1e-12)
        return np.asarray((1 + size) / (1 - size))

    def _cost(self, impedance_ohm: Complexes) -> Floats:
        return (
            np.asarray((self._vswr(impedance_ohm) - 1) ** 2 @ self.weights) * 2 / sum(self.weights)
        )

    @cached_property
    def _roots(self) -> list[Inductor]:
        return design_roots(self.arm_length, self._stub_m, self.wire_diameter / 2, *self.bands)

    @cached_property
    def _designs(self) -> dict[Inductor, tuple[Inductor, Complexes]]:
        """For each root that can be built: the inductor, refined if asked, and its impedances."""
        designs, (low_m, high_m), bands_hz = {}, self._span_m, np.array(self.bands)
        for root in self._roots:
            if self.inductance is not None or root.inductance_h <= 0:
                continue
            if self.refine:
                step_m = self._wavelength_m / 100
                inductor = refine(
                    root, self._span_m, step_m, self._admittances_s, bands_hz, self._cost
                )[1]
            elif low_m <= root.position_m <= high_m:
                inductor = root
            else:
                continue
            designs[root] = inductor, self._solver_with(inductor).impedance(bands_hz)
        return designs

    @cached_property
    def _best_root(self) -> Inductor | None:
        costs = {root: float(self._cost(ohms)) for root, (_, ohms) in self._designs.items()}
        if not costs or self._bare_cost <= min(costs.values()):
            return None
        return min(costs, key=costs.__getitem__)

    @cached_property
    def _bare_cost(self) -> float:
        """With no inductor; infinite unless the stub alone cuts off the tip."""
        bare = self._solver_with(None)
        if field_db(self._tip_current(bare, self.bands[1])) > _CUT_OFF_DB:
            return math.inf
        return float(self._cost(bare.impedance(self.bands)))

    @property
    def _inductor(self) -> Inductor | None:
        if self.inductance and self.inductor_position:
            return Inductor(self.inductor_position, self.inductance)
        return self._best_root and self._designs[self._best_root][0]

    @cached_property
    def beam_frame(self) -> Floats:
        return beam_frame(self.solver.solve(self.frequency), (90.0, 0.0))

    def sweep_hz(self) -> Floats:
        return np.linspace(0.7 * self.bands[0], 1.2 * self.bands[1], 301)

    def solve(self) -> Result:
        result = Result()
        for prefix, inductor in (("design_", self._best_root), ("", self._inductor)):
            if inductor:
                result.figures[f"{prefix}inductance"] = Figure(inductor.inductance_h, unit="H")
                result.figures[f"{prefix}inductor_position"] = Figure(inductor.position_m, unit="m")
        result.figures["stub_end"] = Figure(self._stub_end_m, unit="m")
        vswrs = self._vswr(self.solver.impedance(self.bands))
        for band, vswr in zip(("lower", "upper"), vswrs, strict=True):
            result.figures[f"vswr_{band}"] = Figure(vswr)
            if vswr > _POOR_VSWR and self.inductance is None:
                result.warnings.append(
                    f"the design leaves a VSWR of {vswr:.3g} in the {band} band. Try another "
                    "arm_length or stub_length"
                )
        if self.inductance is None and not self._best_root:
            if math.isfinite(self._bare_cost):
                result.notes.append("No inductor is fitted: the stub alone cuts off the tip")
            else:
                result.warnings.append(
                    "the stub does not cut off the tip, and no root of the design equation can be "
                    "built, so there is no inductor. Try another arm_length"
                )
        self._add_currents(result)
        if self._roots:
            result.tables.append(self._root_table())
            result.results = [
                Result(
                    {
                        "inductor_position": Figure(root.position_m, unit="m"),
                        "inductance": Figure(root.inductance_h, unit="H"),
                    },
                    title=f"root {number}",
                )
                for number, root in enumerate(self._roots, 1)
            ]
        return result

    def _add_currents(self, result: Result) -> None:
        segments = self.solver.segments
        z_m, arm, stub = segments.centres_m[:, 2], segments.wire == 0, segments.wire == 1
        for band, frequency_hz in zip(("lower", "upper"), self.bands, strict=True):
            size = np.abs(self.solver.solve(frequency_hz).currents_a)
            size /= size.max()
            curves = [
                Series("Arm", 1e3 * z_m[arm], size[arm]),
                Series("Stub", 1e3 * z_m[stub], size[stub]),
            ]
            title = f"Currents at {format_quantity(frequency_hz, 'Hz')}"
            result.charts.append(
                Chart("xy", title, curves, "From the feed, mm", "Relative current")
            )
            tip = self._tip_current(self.solver, frequency_hz)
            result.figures[f"tip_current_{band}"] = Figure(float(field_db(tip)), unit="dB")

    def _root_table(self) -> Table:
        rows: list[list[str | float | None]] = []
        for root in self._roots:
            row: list[str | float | None] = [
                round(1e3 * root.position_m, 2),
                round(1e9 * root.inductance_h, 2),
            ]
            if root in self._designs:
                inductor, ohms = self._designs[root]
                built = [1e3 * inductor.position_m, 1e9 * inductor.inductance_h, *self._vswr(ohms)]
                row += np.round(built, 2).tolist()
            rows.append(row + [None] * (6 - len(row)))
        columns = ["Root, mm", "Root, nH", "Built, mm", "Built, nH", "VSWR, lower", "VSWR, upper"]
        return Table("Roots of the design equation", columns, rows)

    def warnings(self) -> list[str]:
        found = self.solver.warnings(own_segments=True)
        if self._spacing_m < 2 * self.wire_diameter:
            found.append("the stub is under two diameters from the arm: its impedance is rough")
        return found
