"""A four-port Keysight N5244B PNA-X."""

from ..scpi import Call, ScpiError
from ..scpi.analyser import ScpiAnalyser, steps
from ..scpi.grammar import parse_choice, parse_number


class KeysightPna(ScpiAnalyser):
    identity = "Keysight Technologies,N5244B,MY52021234,A.13.95.09"
    frequency_range_hz = (10e6, 43.5e9)
    power_range_dbm = (-90.0, 13.0)
    point_range = (1, 100_001)
    bandwidths_hz = steps((1, 1.5, 2, 3, 5, 7), 1, 15e6)
    ports = 4

    def declare(self) -> None:
        super().declare()
        self.command("*OPT", query=lambda call: '"400,419"')
        self.command("SYSTem:CAPability:HARDware:PORTs:COUNt", query=lambda call: f"+{self.ports}")
        self.command("SYSTem:ACTive:CHANnel", query=lambda call: "+1")
        self.command("SYSTem:ACTive:MEASurement", query=lambda call: f'"{self.selected or ""}"')
        self.command("SYSTem:CHANnels:CATalog", query=lambda call: '"1"')
        self.command("SYSTem:MEASurement:CATalog", query=self._numbers)
        self.command("SYSTem:ERRor:COUNt", query=lambda call: f"+{len(self.errors)}")
        self.command("DISPlay:WINDow#:CATalog", query=self._numbers)
        self.command("DISPlay:WINDow#:TRACe#:FEED", lambda call: self.named_trace(call[0]))
        self.command("FORMat[:DATA]", self.set_format, self._format)
        self.choice("order", "FORMat:BORDer", ["NORMal", "SWAPped"])
        self.choice("trigger", "TRIGger[:SEQuence]:SOURce", ["IMMediate", "EXTernal", "MANual"])
        self.choice("average_mode", "SENSe#:AVERage:MODE", ["SWEep", "POINt"])
        self.number("groups", "SENSe#:SWEep:GROups:COUNt", 1, (1, 2_000_000))
        self.command("SENSe#:SWEep:MODE", self._set_mode, self._mode)
        self.command("SENSe#:X[:VALues]", query=self.send_frequencies)
        node = "CALCulate#:PARameter"
        self.command(f"{node}[:DEFine]:EXTended", self.define_by_name)
        self.command(f"{node}:MODify[:EXTended]", self._modify)
        self.command(f"{node}:DELete[:NAME]", lambda c: self.traces.pop(self.named_trace(c[0])))
        self.command(f"{node}:SELect", self.select_by_name, lambda c: f'"{self.selected or ""}"')
        self.command(f"{node}:MNUMber[:SELect]", self._select_by_number, self._number)
        self.command(
            f"{node}:CATalog[:EXTended]", query=lambda call: f'"{self.catalog() or "NO CATALOG"}"'
        )
        self.command("CALCulate#:CORRection[:STATe]", query=self._correction)
        self.command("CALCulate#:DATA", query=self.send_trace)

    def reset(self) -> None:
        super().reset()
        self.traces, self.selected = {"CH1_S11_1": "S11"}, "CH1_S11_1"
        self._sweep_mode = "CONT"

    @property
    def free_running(self) -> bool:
        return self._sweep_mode == "CONT" and self.values["trigger"] == "IMM"

    def _set_mode(self, call: Call) -> None:
        self._sweep_mode = parse_choice(call[0], ["HOLD", "CONTinuous", "GROups", "SINGle"])
        if self._sweep_mode in ("SING", "GRO") and self.values["trigger"] == "IMM":
            self.start_sweep(self.values["groups"] if self._sweep_mode == "GRO" else 1)

    def _mode(self, call: Call) -> str:
        triggered = self._sweep_mode in ("SING", "GRO") and self.values["trigger"] == "IMM"
        return "HOLD" if triggered and not self.sweeping else self._sweep_mode

    def _format(self, call: Call) -> str:
        return f"REAL,+{self.bits}" if self.bits else "ASC,+0"

    def _modify(self, call: Call) -> None:
        self.traces[self.selection()] = self.parameter(call[0])

    def _numbers(self, call: Call) -> str:
        return '"' + (",".join(str(n + 1) for n in range(len(self.traces))) or "EMPTY") + '"'

    def _number(self, call: Call) -> str:
        return f"+{list(self.traces).index(self.selection()) + 1}"

    def _select_by_number(self, call: Call) -> None:
        number = round(parse_number(call[0]))
        if not 1 <= number <= len(self.traces):
            raise ScpiError(-224)
        self.selected = list(self.traces)[number - 1]

    def _correction(self, call: Call) -> str:
        self.selection()
        return str(int(self.values["corrected"]))
