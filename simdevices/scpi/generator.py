"""What simulated SCPI signal generators have in common."""

from .device import ScpiDevice


class ScpiGenerator(ScpiDevice):
    """Declare the settings "frequency", "power" and "output"; they are passed on to the world."""

    def keyed(self) -> bool:
        """Whether the settings amount to 1 kHz on and off."""
        return False

    def level_dbm(self) -> float:
        """What really comes out."""
        return float(self.values["power"])

    def reset(self) -> None:
        super().reset()
        self.changed("output")

    def changed(self, name: str) -> None:
        generator = self.world.generator
        generator.frequency_hz = self.values["frequency"]
        generator.power_dbm = self.level_dbm()
        generator.output_on = self.values["output"]
        generator.keyed = self.keyed()
