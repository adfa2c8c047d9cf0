"""A Rohde & Schwarz SMB100A, 9 kHz to 20 GHz, with the pulse options."""

from ..scpi.generator import ScpiGenerator

_LEVEL = "[SOURce#:]POWer[:LEVel][:IMMediate]"


class RsSmb(ScpiGenerator):
    identity = "Rohde&Schwarz,SMB100A,1406.6000k02/101623,3.1.19.15-3.20.390.24"
    number_format = ".15g"
    integer_format = "d"

    def declare(self) -> None:
        self.command("*OPT", query=lambda call: "SMB-B120,SMB-K21,SMB-K23")
        self.number("frequency", "[SOURce#:]FREQuency[:CW|:FIXed]", 1e9, (9e3, 20e9), "Hz")
        self.choice("mode", "[SOURce#:]FREQuency:MODE", ["CW", "FIXed", "SWEep", "LIST"])
        self.number("power", f"{_LEVEL}[:AMPLitude]", -30.0, (-145.0, 30.0), "dBm")
        self.number("offset", f"{_LEVEL}:OFFSet", 0.0, (-100.0, 100.0), "dB")
        self.number("limit", "[SOURce#:]POWer:LIMit[:AMPLitude]", 30.0, (-145.0, 30.0), "dBm")
        self.number("phase", "[SOURce#:]PHASe", 0.0, (-720.0, 720.0), "deg")
        self.choice("unit", "UNIT:POWer", ["DBM", "DBUV", "V"])
        self.switch("output", "OUTPut#[:STATe]")
        self.choice("attenuator", "OUTPut#:AMODe", ["AUTO", "FIXed"])
        self.switch("am", "[SOURce#:]AM:STATe")
        self.switch("pulse", "[SOURce#:]PULM:STATe")
        self.choice("pulse_source", "[SOURce#:]PULM:SOURce", ["INTernal", "EXTernal"])
        self.number("period", "[SOURce#:]PULM:PERiod", 1e-5, (1e-7, 100.0), "s")
        self.number("width", "[SOURce#:]PULM:WIDTh", 2e-6, (1e-8, 100.0), "s")

    def changed(self, name: str) -> None:
        if name == "power":
            self.values[name] = round(self.values[name], 2)
        super().changed(name)
        if self.values["mode"] in ("SWE", "LIST"):
            self.world.generator.frequency_hz = 1e8  # where the sweep starts

    def level_dbm(self) -> float:
        level_dbm = float(min(self.values["power"] - self.values["offset"], self.values["limit"]))
        # With the step attenuator held, the level cannot follow far down.
        return max(level_dbm, -20.0) if self.values["attenuator"] == "FIX" else level_dbm

    def keyed(self) -> bool:
        names = ("pulse", "pulse_source", "period", "width")
        return [self.values[name] for name in names] == [True, "INT", 1e-3, 5e-4]
