"""A four-port Rohde & Schwarz ZNB20. With "ZNL" in its identity it lacks FORMat:BORDer."""

from ..scpi import Call, ScpiError
from ..scpi.analyser import ScpiAnalyser, steps
from ..scpi.grammar import Unit, parse_choice


class RsZnb(ScpiAnalyser):
    identity = "Rohde-Schwarz,ZNB20-4Port,1311601064100005,2.90.1.125"
    frequency_range_hz = (100e3, 20e9)
    power_range_dbm = (-60.0, 12.0)
    point_range = (1, 100_001)
    bandwidths_hz = steps((1, 1.5, 2, 3, 5, 7), 1, 1e6)
    ports = 4
    unmeasured = complex(9.91e37, 9.91e37)
    clips = False
    number_format = ".12g"
    integer_format = "d"

    def declare(self) -> None:
        super().declare()
        self.declare_constants({"INSTrument:PORT:COUNt": self.ports, "INSTrument:NSELect": 1})
        self.command("SYSTem:FREQuency", query=self._frequency_limit)
        self.command("FORMat[:DATA]", self.set_format, self._format)
        self.choice("order", "FORMat:BORDer", ["SWAPped", "NORMal"])
        self.choice("type", "[SENSe#:]SWEep:TYPE", ["LINear", "LOGarithmic", "CW"])
        self.choice("trigger", "TRIGger#[:SEQuence]:SOURce", ["IMMediate", "EXTernal", "MANual"])
        self.number("sweeps", "[SENSe#:]SWEep:COUNt", 1, (1, 100_000))
        self.switch("continuous", "INITiate#:CONTinuous", True)
        self.command("INITiate#[:IMMediate]", self._initiate)
        node = "CALCulate#:PARameter"
        self.command(f"{node}:SDEFine", self.define_by_name)
        self.command(f"{node}:MEASure", self._modify)
        self.command(f"{node}:SELect", self.select_by_name, lambda call: f"'{self.selection()}'")
        self.command(f"{node}:CATalog", query=lambda call: f"'{self.catalog()}'")
        self.command("CALCulate#:DATA:STIMulus", query=self.send_frequencies)
        self.command("CALCulate#:DATA", query=self.send_trace)

    def reset(self) -> None:
        super().reset()
        self.traces, self.selected = {"Trc1": "S21"}, "Trc1"

    def admit(self, unit: Unit) -> None:
        if "ZNL" in self.identity and ":BORD" in unit.header:
            raise ScpiError(-113)
        if self.values["type"] == "CW" and ":STAR" in unit.header:
            raise ScpiError(-221)

    def _initiate(self, call: Call) -> None:
        if self.values["continuous"]:
            raise ScpiError(-213)
        if self.values["trigger"] == "IMM":
            self.start_sweep(self.values["sweeps"])

    def _modify(self, call: Call) -> None:
        self.traces[self.named_trace(call[0])] = self.parameter(call[1])

    def _frequency_limit(self, call: Call) -> str:
        highest = parse_choice(call[0], ["MINimum", "MAXimum"]) == "MAX"
        return f"{self.frequency_range_hz[highest]:.0f}"

    def _format(self, call: Call) -> str:
        return f"REAL,{self.bits}" if self.bits else "ASC,0"
