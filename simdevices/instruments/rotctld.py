"""Hamlib's `rotctld` 4.5 with its dummy rotator: the default and the extended protocol."""

from ..rotator import Rotator

_NAMES = {"p": "get_pos", "P": "set_pos", "S": "stop", "K": "park", "_": "get_info"}
_LIMITS_DEG = ((-180.0, 450.0), (0.0, 90.0))
# Each line as the extended protocol has it, and as the default one does.
_STATE = [
    ("rotctld Protocol Ver: 1", "1"),
    ("Rotor Model: 1", "1"),
    ("Minimum Azimuth: -180.000000", "min_az=-180.000000"),
    ("Maximum Azimuth: 450.000000", "max_az=450.000000"),
    ("Minimum Elevation: 0.000000", "min_el=0.000000"),
    ("Maximum Elevation: 90.000000", "max_el=90.000000"),
    ("South Zero: 0", "south_zero=0"),
    ("rot_type=AzEl", "rot_type=AzEl"),
    ("done", "done"),
]


class Rotctld(Rotator):
    def power_on(self) -> None:
        self._words: list[str] = []

    def on_connect(self) -> None:
        super().on_connect()
        self._words = []

    def handle(self, line: str) -> None:
        # It reads words, not lines: a missing argument is taken from what comes next.
        for word in line.split():
            self._words.append(word)
            first = self._words[0].removeprefix("+")
            name = first[1:] if first.startswith("\\") else _NAMES.get(first, "")
            if name != "set_pos" or len(self._words) == 3:
                words, self._words = self._words, []
                self._run(name, words[1:], extended=words[0].startswith("+"))

    def _run(self, name: str, arguments: list[str], *, extended: bool) -> None:
        lines, code = [], 0
        if name == "get_pos":
            shown = [f"{self.angle_deg(index):.2f}" for index in (0, 1)]
            lines = [(f"Azimuth: {shown[0]}", shown[0]), (f"Elevation: {shown[1]}", shown[1])]
        elif name == "get_info":
            lines = [("Info: Dummy rotator", "Dummy rotator")]
        elif name == "dump_state":
            lines = _STATE
        elif name in ("set_pos", "park"):
            code = self._seek(arguments or ["0", "0"])
        elif name == "stop":
            self.halt(0, 1)
        else:
            return
        if extended:
            reply = [" ".join([f"{name}:", *arguments]), *(a for a, _ in lines), f"RPRT {code}"]
        else:
            reply = [plain for _, plain in lines] or [f"RPRT {code}"]
        self.send("\n".join(reply) + "\n")

    def _seek(self, arguments: list[str]) -> int:
        try:
            angles_deg = [float(word) for word in arguments]
        except ValueError:
            return -1
        if not all(
            low <= a <= high for a, (low, high) in zip(angles_deg, _LIMITS_DEG, strict=True)
        ):
            return -1
        for index, angle_deg in enumerate(angles_deg):
            self.turn(index, angle_deg)
        return 0
