"""A Siglent SSG3032X signal generator, which clips in silence and answers in long form."""

from ..scpi.generator import ScpiGenerator


class SiglentSsg(ScpiGenerator):
    identity = "Siglent Technologies,SSG3032X,SSG3XBAQ2R0001,3.1.21"
    number_format = ".15g"
    integer_format = "d"
    clips = clips_in_silence = True

    def declare(self) -> None:
        self.number("frequency", "[SOURce:]FREQuency", 3.2e9, (9e3, 3.2e9), "Hz")
        self.number("power", "[SOURce:]POWer", -110.0, (-110.0, 20.0), "dBm")
        self.switch("output", "OUTPut[:STATe]")
        self.switch("modulation", "OUTPut:MODulation[:STATe]", True)
        self.switch("pulse", "[SOURce:]PULM:STATe")
        self.choice("source", "[SOURce:]PULM:SOURce", ["INTernal", "EXTernal"])
        self.command("[SOURce:]PULM:SOURce", query=lambda call: f"{self.values['source']}ernal")
        self.number("period", "[SOURce:]PULM:PERiod", 1e-2, (4e-8, 300.0), "s")
        self.number("width", "[SOURce:]PULM:WIDTh", 2e-3, (2e-8, 300.0), "s")

    def changed(self, name: str) -> None:
        if name == "power":
            self.values[name] = round(self.values[name], 2)
        super().changed(name)

    def keyed(self) -> bool:
        names = ("modulation", "pulse", "source", "period", "width")
        return [self.values[name] for name in names] == [True, True, "INT", 1e-3, 5e-4]
