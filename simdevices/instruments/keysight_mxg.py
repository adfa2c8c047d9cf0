"""A Keysight N5183B signal generator, 9 kHz to 40 GHz, with the pulse option."""

from ..scpi.generator import ScpiGenerator

_LEVEL = "[SOURce:]POWer[:LEVel][:IMMediate]"


class KeysightMxg(ScpiGenerator):
    identity = "Agilent Technologies, N5183B, MY50142764, B.01.80"
    clips = True

    def declare(self) -> None:
        self.command("*OPT", query=lambda call: "540,1E1,UNW")
        self.number("frequency", "[SOURce:]FREQuency[:CW|:FIXed]", 40e9, (9e3, 40e9), "Hz")
        self.number("power", f"{_LEVEL}[:AMPLitude]", -130.0, (-130.0, 20.0), "dBm")
        self.number("offset", f"{_LEVEL}:OFFSet", 0.0, (-200.0, 200.0), "dB")
        self.number("phase", "[SOURce:]PHASe[:ADJust]", 0.0, (-180.0, 180.0), "deg")
        self.choice("frequency_mode", "[SOURce:]FREQuency:MODE", ["CW", "FIXed", "LIST"])
        self.choice("power_mode", "[SOURce:]POWer:MODE", ["FIXed", "LIST"])
        self.choice("unit", "UNIT:POWer", ["DBM", "DBUV", "V"])
        self.switch("output", "OUTPut[:STATe]")
        self.switch("modulation", "OUTPut:MODulation[:STATe]", True)
        self.switch("pulse", "[SOURce:]PULM:STATe")
        self.choice("pulse_source", "[SOURce:]PULM:SOURce", ["INTernal", "EXTernal"])
        shapes = ["FRUN", "SQUare", "TRIGgered", "DOUBlet", "GATEd"]
        self.choice("pulse_shape", "[SOURce:]PULM:SOURce:INTernal", shapes)
        self.number("pulse_rate", "[SOURce:]PULM:INTernal:FREQuency", 400.0, (0.1, 1e7), "Hz")

    def changed(self, name: str) -> None:
        if name == "power":
            self.values[name] = round(self.values[name], 2)
        super().changed(name)

    def level_dbm(self) -> float:
        return float(self.values["power"] - self.values["offset"])

    def keyed(self) -> bool:
        names = ("modulation", "pulse", "pulse_source", "pulse_shape", "pulse_rate")
        return [self.values[name] for name in names] == [True, True, "INT", "SQU", 1000.0]
