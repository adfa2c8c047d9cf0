"""A Rigol DSG830 signal generator. Its replies carry units, and spaces among the digits."""

import math

from ..scpi.generator import ScpiGenerator


class RigolDsg(ScpiGenerator):
    identity = "RIGOL TECHNOLOGIES,DSG830,DSG8A170200001,00.01.01"
    integer_format = "d"
    unlevelled = False

    def declare(self) -> None:
        self.number("frequency", "[SOURce:]FREQuency", 3e9, (9e3, 3e9), "Hz")
        self.number("power", "[SOURce:]LEVel", -110.0, (-110.0, 20.0), "dBm")
        self.switch("output", "OUTPut[:STATe]")
        self.switch("modulation", "[SOURce:]MODulation:STATe")
        self.switch("pulse", "[SOURce:]PULM:STATe")
        self.choice("pulse_source", "[SOURce:]PULM:SOURce", ["INTernal", "EXTernal"])
        self.choice("pulse_mode", "[SOURce:]PULM:MODE", ["SINGle", "TRAin"])
        modes = {"SING": "SINGLE", "TRA": "TRAIN"}
        self.command("[SOURce:]PULM:MODE", query=lambda call: modes[self.values["pulse_mode"]])
        self.number("period", "[SOURce:]PULM:PERiod", 1e-3, (4e-8, 170.0), "s")
        self.number("width", "[SOURce:]PULM:WIDTh", 1e-4, (1e-8, 170.0), "s")
        self.command("STATus:QUEStionable:POWer:CONDition", query=lambda c: f"{self.unlevelled:d}")

    def format_number(self, name: str, value: float) -> str:
        if name == "frequency":
            unit, scale = ("GHz", 1e9) if value >= 1e9 else ("MHz", 1e6)
            digits = f"{value / scale:.11f}"
            return f"{digits[:-8]} {digits[-8:-5]} {digits[-5:]}{unit}"
        if name in ("period", "width"):
            return f"{value * 1e6:.6f} us"
        return f"{value:.2f}" if name == "power" else super().format_number(name, value)

    def level_dbm(self) -> float:
        return round(super().level_dbm(), 2)

    def keyed(self) -> bool:
        values = self.values
        modes = [values[name] for name in ("modulation", "pulse", "pulse_source", "pulse_mode")]
        timed = math.isclose(values["period"], 1e-3) and math.isclose(values["width"], 5e-4)
        return modes == [True, True, "INT", "SING"] and timed
