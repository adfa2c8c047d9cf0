"""Yaesu GS-232A and GS-232B rotator interfaces, and their clones. Angles are whole degrees."""

from typing import Any, ClassVar

from labkit.roles.instruments import DriverContext

from .dialects.positioner import Rotator
from .links import Wire

# A: "+0123+0045". B: "AZ=181  EL=008". Clones drop the spaces, or the elevation.
_ANGLES = r"(?:\+0|AZ=)(\d{3})(?:\s*(?:\+0|EL=)(\d{3}))?"
_HIGHEST_DEG = (450.0, 180.0)
_BOOT_S = 2.0  # opening its port resets a clone built on an Arduino


class Gs232(Rotator):
    wire: ClassVar[Wire] = Wire(write_end="\r", read_ends="\r\n", visa=False)
    resolution = 1.0
    poll_s = 0.25
    stop_command = "S"

    def __init__(self, name: str, settings: Any, options: Any, context: DriverContext) -> None:
        super().__init__(name, settings, options, context)
        self.require_reach(0.0, _HIGHEST_DEG[self.index])

    def synchronise(self) -> None:
        self.link.drain(0.05 if self._identity else _BOOT_S)
        self.link.write("C2")
        self._heard = self.link.skip_to(_ANGLES)[0]
        self.link.drain(0.3)  # that may have been a late one

    def identify(self) -> str:
        return "GS-232B" if self._heard.startswith("AZ") else "GS-232A"

    def angles_deg(self) -> list[float]:
        # The link skips the empty line with which some answer a setting.
        return [float(a) for a in self.link.query_match("C2", _ANGLES).groups() if a is not None]

    @property
    def slowest_speed(self) -> float:
        return self.settings.speed / (1 if self.index else 4)

    def seek(self, angle_deg: float, speed_deg_s: float) -> None:
        azimuth_deg, elevation_deg = self.targets_deg(angle_deg)
        if self.index:
            self.link.write(f"W{azimuth_deg:03.0f} {abs(elevation_deg):03.0f}")
        else:
            quarters = int(4 * speed_deg_s / self.settings.speed + 1e-9)
            self.link.write(f"X{min(max(quarters, 1), 4)}")
            self.link.write(f"M{abs(azimuth_deg):03.0f}")

    def halt(self) -> None:
        self.link.write(self.stop_command)
        self.angles_deg()
