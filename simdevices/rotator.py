"""An azimuth and elevation rotator, whose potentiometers know the angle through a power cut."""

from .device import LineDevice


class Rotator(LineDevice):
    """Motor 0 is the azimuth and 1 the elevation. One that the bench file lacks still turns."""

    def motor(self, index: int) -> tuple[str, float]:
        """The name of its axis, and its own angle at that axis' zero."""
        for each in self.attachments:
            if ((each.options.motor or each.name) == "elevation") == index:
                return each.name, each.options.zero
        return f"{self.names[0]} spare {index}", 0.0

    def angle_deg(self, index: int) -> float:
        name, zero_deg = self.motor(index)
        return self.world.mechanism(name).position() + zero_deg

    def turn(self, index: int, angle_deg: float, share_of_speed: float = 1.0) -> None:
        name, zero_deg = self.motor(index)
        speed_deg_s = share_of_speed * self.world.mechanism(name).top_speed
        self.drive(name, angle_deg - zero_deg, speed_deg_s)

    def halt(self, *indices: int) -> None:
        for index in indices:
            self.world.mechanism(self.motor(index)[0]).stop()
