"""A Keysight N9918A FieldFox. Like many left on a bench, it starts as a cable tester."""

from ..scpi import Call, ScpiError
from ..scpi.analyser import ScpiAnalyser
from ..scpi.grammar import parse_choice

_MODE_CHANGE_S = 8.0


class KeysightFieldFox(ScpiAnalyser):
    identity = "Keysight Technologies,N9918A,MY53101234,A.12.16"
    frequency_range_hz = (30e3, 26.5e9)
    power_range_dbm = (-45.0, 3.0)
    point_range = (2, 10_001)
    bandwidths_hz = (10.0, 30.0, 100.0, 300.0, 1e3, 3e3, 1e4, 3e4, 1e5)
    has_output_switch = False
    integer_format = "d"

    def declare(self) -> None:
        super().declare()
        self.declare_numbered_traces("CALCulate", 4)
        self.command("INSTrument[:SELect]", self._set_mode, lambda call: f'"{self._mode}"')
        self.command("FORMat[:DATA]", self.set_format, self._format)
        self.choice("order", "FORMat:BORDer", ["NORMal", "SWAPped"])
        self.choice("levelling", "SOURce:POWer:ALC[:MODE]", ["HIGH", "LOW", "MAN"])
        layouts = ["D1", "D2", "D3", "D12H", "D11_23", "D12_34"]
        self.choice("layout", "DISPlay:WINDow:SPLit", layouts)
        self.switch("continuous", "INITiate:CONTinuous", True)
        self.command("INITiate[:IMMediate]", self._initiate)
        self.command("[SENSe:]FREQuency:DATA", query=self.send_frequencies)
        self.command("CALCulate[:SELected]:DATA:SDATa", query=lambda call: self.array(self.data()))
        self.command(
            "CALCulate[:SELected]:DATA:FDATa", query=lambda call: self.array(self.formatted())
        )

    def power_on(self) -> None:
        super().power_on()
        # Some clients never choose the mode, so alone it is already a network analyser.
        self._mode = "NA" if self.alone else "CAT"

    def parameter(self, text: str) -> str:
        if self._mode != "NA":
            raise ScpiError(-113)
        return super().parameter(text)

    @property
    def little_endian(self) -> bool:
        """The other way round from a PNA."""
        return not super().little_endian

    def _set_mode(self, call: Call) -> None:
        mode = parse_choice(call[0], ["CAT", "NA", "SA"])
        if mode != self._mode:
            self._mode, self.busy_until_s = mode, self.clock.now_s() + _MODE_CHANGE_S

    def _initiate(self, call: Call) -> None:
        if self.values["continuous"]:
            raise ScpiError(-213)
        self.start_sweep()

    def _format(self, call: Call) -> str:
        return f"REAL,{self.bits}" if self.bits else "ASC,0"
