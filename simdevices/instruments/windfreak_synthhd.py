"""A Windfreak SynthHD v2. It takes a stream of letters and numbers, and never complains."""

import re

from ..device import Device

_COMMAND = re.compile(r"(v\d|[-+pVzeG])|(\S)(\?|-?\d*\.?\d*)")
_CHANNEL = {"f": 1000.0, "W": 0.0, "h": 0, "E": 0, "r": 0, "Z": 3, "a": 0, "~": 0.0, "i": 100.0}
_UNIT = {"C": 0, "x": 1, "*": 27.0, "P": 1, "O": 10} | dict.fromkeys("wcAjD/", 0)
_LIMITS = {"f": (10.0, 15e3), "W": (-70.0, 20.0), "C": (0, 1)}
_CONSTANTS = {
    "+": "WFT SynthHD 1234",
    "-": "1234",
    "v0": "Firmware Version 3.25",
    "v1": "Hardware Version 2.06",
    "v2": "HD",
    "z": "31.250",
}
_LEVELLED_DBM = (-50.0, 17.0)


class WindfreakSynthHd(Device):
    serial = True

    def power_on(self) -> None:
        self.channels: list[dict[str, float]] = [dict(_CHANNEL), dict(_CHANNEL)]
        self.unit: dict[str, float] = dict(_UNIT)
        self._radiate()

    def receive(self, data: bytes) -> None:
        for plain, letter, argument in _COMMAND.findall(data.decode("latin-1")):
            channel = self.channels[int(self.unit["C"])]
            values = channel if letter in channel else self.unit
            if plain:
                self._answer(plain, channel)
            elif letter in values and argument == "?":
                spec = {"f": ".8f", "W": ".3f", "*": ".3f"}.get(letter, ".0f")
                self.send(f"{values[letter]:{spec}}\n")
            elif letter in values:
                # Like atof(), it takes what is no number for 0: so *IDN? spoils the reference.
                value = float(argument) if re.search(r"\d", argument) else 0.0
                low, high = _LIMITS.get(letter, (value, value))
                values[letter] = min(max(value, low), high)
        self._radiate()

    def _answer(self, query: str, channel: dict[str, float]) -> None:
        levelled = _LEVELLED_DBM[0] <= channel["W"] <= _LEVELLED_DBM[1]
        replies = _CONSTANTS | {"p": f"{self._locked(channel):d}", "V": f"{levelled:d}"}
        if query in replies:
            self.send(f"{replies[query]}\n")

    def _locked(self, channel: dict[str, float]) -> bool:
        return bool(channel["E"]) and self.unit["*"] >= 10

    def _radiate(self) -> None:
        channel, generator = self.channels["AB".index(self.options.channel)], self.world.generator
        generator.frequency_hz = 1e6 * channel["f"]
        generator.power_dbm = min(max(channel["W"], _LEVELLED_DBM[0]), _LEVELLED_DBM[1])
        generator.output_on = bool(channel["h"] and channel["r"]) and self._locked(channel)
        generator.keyed = [self.unit[letter] for letter in "jPO"] == [1, 500, 500]
