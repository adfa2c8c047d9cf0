"""A four-port Keysight N5244B PNA-X."""

from ..scpi import Call, ScpiError
from ..scpi.analyser import ScpiAnalyser, steps
from ..scpi.grammar import parse_choice, parse_number, unquote


class KeysightPna(ScpiAnalyser):
    identity = "Keysight Technologies,N5244B,MY52021234,A.13.95.09"
    frequency_range_hz = (10e6, 43.5e9)
    power_range_dbm = (-90.0, 13.0)
    point_range = (1, 100_001)
    bandwidths_hz = steps((1, 1.5, 2, 3, 5, 7), 1, 15e6)
    ports = 4

    def declare(self) -> None:
        super().declare()
        self.command("SYSTem:CAPability:HARDware:PORTs:COUNt", query=lambda call: f"+{self.ports}")
        self.command("FORMat[:DATA]", self._set_format, self._format)
        self.choice("trigger", "TRIGger[:SEQuence]:SOURce", ["IMMediate", "EXTernal", "MANual"])
        self.number("groups", "SENSe#:SWEep:GROups:COUNt", 1, (1, 2_000_000))
        self.command("SENSe#:SWEep:MODE", self._set_mode, self._mode)
        self.command("SENSe#:X[:VALues]", query=lambda call: self.array(self.frequencies_hz))
        self.command("CALCulate#:PARameter[:DEFine]:EXTended", self._define)
        self.command("CALCulate#:PARameter:MODify[:EXTended]", self._modify)
        self.command("CALCulate#:PARameter:SELect", self._select, lambda call: f'"{self.selected}"')
        self.command("CALCulate#:PARameter:CATalog[:EXTended]", query=self._catalog)
        self.command("CALCulate#:CORRection[:STATe]", query=self._correction)
        self.command("CALCulate#:DATA", query=self._read)

    def reset(self) -> None:
        super().reset()
        self.traces, self.selected = {"CH1_S11_1": "S11"}, None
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

    def _set_format(self, call: Call) -> None:
        bits = 0 if parse_choice(call[0], ["ASCii", "REAL"]) == "ASC" else parse_number(call[1])
        if bits not in (0, 32, 64):
            raise ScpiError(-224)
        self.bits = int(bits)

    def _format(self, call: Call) -> str:
        return f"REAL,+{self.bits}" if self.bits else "ASC,+0"

    def _define(self, call: Call) -> None:
        if unquote(call[0]) in self.traces:
            raise ScpiError(-221, "Settings conflict;duplicate measurement name")
        self.traces[unquote(call[0])] = self.parameter(call[1])

    def _modify(self, call: Call) -> None:
        self.traces[self._selection()] = self.parameter(call[0])

    def _select(self, call: Call) -> None:
        if unquote(call[0]) not in self.traces:
            raise ScpiError(-224)
        self.selected = unquote(call[0])

    def _selection(self) -> str:
        if self.selected not in self.traces:
            raise ScpiError(-221, "Settings conflict;no measurement is selected")
        return self.selected

    def _catalog(self, call: Call) -> str:
        listed = ",".join(f"{name},{parameter}" for name, parameter in self.traces.items())
        return f'"{listed or "NO CATALOG"}"'

    def _correction(self, call: Call) -> str:
        self._selection()
        return str(int(self.values["corrected"]))

    def _read(self, call: Call) -> str | bytes:
        formatted = parse_choice(call[0], ["SDATA", "FDATA"]) == "FDATA"
        return self.array(self.levels_db() if formatted else self.data())
