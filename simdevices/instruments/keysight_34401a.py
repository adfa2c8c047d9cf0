"""A 34401A multimeter behind a diode or a log detector. Its socket stands for the GPIB port."""

from ..scpi import Call, ScpiDevice, ScpiError
from ..scpi.grammar import header_pattern, parse_number, unquote
from ..sensing import mean_detector_v

_VOLTS = "[SENSe:]VOLTage[:DC]"
_FUNCTIONS = {"VOLTage[:DC]": "VOLT", "VOLTage:AC": "VOLT:AC", "RESistance": "RES"}
_RANGES_V = (0.1, 1.0, 10.0, 100.0, 1000.0)
_CYCLES = (0.02, 0.2, 1.0, 10.0, 100.0)
_OVERLOAD = 9.9e37
_MEMORY = 512


class Keysight34401a(ScpiDevice):
    identity = "HEWLETT-PACKARD,34401A,0,11-5-3"
    number_format = "+.8E"
    rs232 = False

    def declare(self) -> None:
        self.command("[SENSe:]FUNCtion", self._choose, lambda call: f'"{self._function}"')
        self.number("range", f"{_VOLTS}:RANGe", 10.0, (0.0, 1000.0), "V")
        self.switch("autorange", f"{_VOLTS}:RANGe:AUTO", True)
        self.number("nplc", f"{_VOLTS}:NPLCycles", 10.0, (0.02, 100.0))
        self.number("resolution", f"{_VOLTS}:RESolution", 1e-5, (1e-8, 1.0), "V")
        self.switch("autozero", "[SENSe:]ZERO:AUTO", True)
        self.switch("high_impedance", "INPut:IMPedance:AUTO")
        self.switch("math", "CALCulate:STATe")
        self.switch("display", "DISPlay", True)
        self.choice("trigger", "TRIGger:SOURce", ["IMMediate", "BUS", "EXTernal"])
        self.number("delay", "TRIGger:DELay", 0.0, (0.0, 3600.0), "s")
        self.switch("automatic_delay", "TRIGger:DELay:AUTO", True)
        self.number("triggers", "TRIGger:COUNt", 1, (1, 50_000))
        self.number("samples", "SAMPle:COUNt", 1, (1, 50_000))
        self.command("ROUTe:TERMinals", query=lambda call: "FRON")
        self.command("SYSTem:VERSion", query=lambda call: "1991.0")
        self.command("SYSTem:BEEPer", lambda call: None)
        self.command("SYSTem:(REMote|RWLock)", lambda call: self._go_remote(True))
        self.command("SYSTem:LOCal", lambda call: self._go_remote(False))
        self.command("CONFigure:VOLTage[:DC]", self._configure)
        self.command("MEASure:VOLTage[:DC]", query=self._measure)
        self.command("INITiate[:IMMediate]", self._initiate)
        self.command("FETCh", query=self._fetch)
        self.command("READ", query=self._read)
        self.command("DATA:POINts", query=lambda call: f"{len(self._stored):+d}")

    def power_on(self) -> None:
        super().power_on()
        self._remote = False

    def reset(self) -> None:
        super().reset()
        self._function = "VOLT"
        self._stored: list[float] = []

    def changed(self, name: str) -> None:
        if name in ("range", "nplc"):
            steps = _RANGES_V if name == "range" else _CYCLES
            self.values[name] = next(step for step in steps if step >= self.values[name])
        if name == "range":
            self.values["autorange"] = False

    def _choose(self, call: Call) -> None:
        for notation, function in _FUNCTIONS.items():
            if header_pattern(notation).fullmatch(unquote(call[0]).upper()):
                self._function = function
                return
        raise ScpiError(-224)

    def _go_remote(self, remote: bool) -> None:
        if not self.rs232:
            raise ScpiError(514, "Command allowed only with RS-232")
        self._remote = remote

    def _configure(self, call: Call) -> None:
        self._function = "VOLT"
        self.values |= {"high_impedance": False, "autozero": True, "math": False, "nplc": 10.0}
        self.values |= {"trigger": "IMM", "triggers": 1, "samples": 1, "autorange": True}
        if call.arguments and not call[0][:1].isalpha():
            self.values["range"] = min(abs(parse_number(call[0], "V")), _RANGES_V[-1])
            self.changed("range")

    def _samples(self) -> list[float]:
        values, samples = self.values, []
        if values["trigger"] != "IMM":
            raise ScpiError(-214)
        for _ in range(min(values["samples"] * values["triggers"], 50_000)):
            self.clock.sleep(0.02 * values["nplc"] * (1 + values["autozero"]) + 0.002)
            volts = mean_detector_v(self.world, self.attachments[0]) * (self._function == "VOLT")
            top_v = 1.2 * (_RANGES_V[-1] if values["autorange"] else values["range"])
            over = abs(volts) > top_v or self.overloaded()
            samples.append((-_OVERLOAD if volts < 0 else _OVERLOAD) if over else volts)
        return samples

    def _initiate(self, call: Call) -> None:
        if self.values["samples"] * self.values["triggers"] > _MEMORY:
            raise ScpiError(531, "Insufficient memory")
        self._stored = self._samples()

    def _fetch(self, call: Call) -> str:
        if not self._stored:
            raise ScpiError(-230)
        return ",".join(self.format_number("reading", volts) for volts in self._stored)

    def _read(self, call: Call) -> str:
        if self.rs232 and not self._remote:
            raise ScpiError(550, "Command not allowed in local")
        return ",".join(self.format_number("reading", volts) for volts in self._samples())

    def _measure(self, call: Call) -> str:
        self._configure(call)
        return self._read(call)
