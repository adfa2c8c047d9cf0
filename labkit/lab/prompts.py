"""Says the bench's prompts in the lab's language."""

from dataclasses import replace

from labkit.data.errors import Stopped
from labkit.data.files import UserFile
from labkit.lab.catalogue import catalogue, message
from labkit.lab.files import lab_settings
from labkit.roles.operator import Hookup, Operator, Prompt, UndoRequested
from labkit.runs.bench import read_bench_tables
from labkit.runs.plan import Plan
from labkit.runs.record import Run

_UNDO = {"undo", "u", "отмена", "назад"}
_STOP = {"stop", "q", "quit", "стоп"}


def localized(operator: Operator, source: Plan | Run, bench: UserFile | None = None) -> Operator:
    """An operator who is prompted in the language of a lab's plan or run; for others, the same.

    A new run's `bench`, if it is all knobs, spares the operator repeated readings.
    """
    plan = source.plan if isinstance(source, Run) else source
    if plan.lab is None:
        return operator
    if bench is not None and bench_drivers(bench) == {"manual"}:
        return StudentOperator(operator, lab_settings(plan).lang, set())
    used = source.instruments if isinstance(source, Run) else {}
    all_by_hand = {each["settings"]["driver"] for each in used.values()} == {"manual"}
    # A resumed run may have been given another bench, so each knob must first show in a prompt.
    knobs = {"attenuator" if name == "source" else name for name in used} - {"detector", "carriage"}
    return StudentOperator(operator, lab_settings(plan).lang, knobs if all_by_hand else None)


def bench_drivers(bench: UserFile) -> set[str]:
    tables = read_bench_tables(bench)
    listed = [tables[role] for role in ("source", "detector", "vna") if role in tables]
    listed += [*tables.get("axes", {}).values(), *tables.get("switches", {}).values()]
    return {each["driver"] for each in listed}


class StudentOperator(Operator):
    """Where nothing moves unless asked for, a reading is not asked for twice running.

    That holds once each of `knobs` has been asked for; never, if it is None.
    """

    def __init__(self, person: Operator, lang: str, knobs: set[str] | None = None) -> None:
        self._person, self._lang, self._unseen = person, lang, knobs
        self._hookup: Hookup | None = None
        self._typing = False  # whether the person has been typing readings
        self._unchanged = False  # since the last of them

    def confirm(self, prompt: Prompt) -> None:
        self._unchanged, translated = False, self._translated(prompt)
        if not self._typing:
            self._person.confirm(translated)
        else:
            # A mistake is often seen only at the next recabling.
            word = self._person.ask(replace(translated, text=f"{translated.text} [Enter]"))
            if word.strip().casefold() in _UNDO:
                self._hookup = None
                raise UndoRequested
            if word.strip().casefold() in _STOP:
                raise Stopped("stopped by the operator")
        self._hookup = prompt.hookup or self._hookup

    def ask(self, prompt: Prompt) -> str:
        settings = {name.removeprefix("set.") for name in prompt.values if name.startswith("set.")}
        if self._unseen is not None:
            self._unseen = self._unseen - settings
        on_line = self._hookup is not None and self._hookup.path == "line"
        by_hand = self._unseen == set() and not on_line
        if by_hand and self._unchanged and not settings and "last" in prompt.values:
            return str(prompt.values["last"])
        translated = self._translated(prompt)
        if not self._typing and prompt.key == "reading":
            translated = replace(translated, text=f"{self._say('help')}\n{translated.text}")
        self._typing = self._unchanged = True
        return self._person.ask(translated)

    def _translated(self, prompt: Prompt) -> Prompt:
        if prompt.hookup is not None:
            return replace(prompt, text=self._cabling(prompt.hookup))
        if f"prompt.{prompt.key}" not in catalogue(self._lang):
            return prompt
        values = {name: v for name, v in prompt.values.items() if not name.startswith("set.")}
        sentences = [
            self._setting(name.removeprefix("set."), value)
            for name, value in prompt.values.items()
            if name not in values
        ]
        if prompt.key == "zero":
            scale = 1e3 if values["axis"] == "carriage" else 1.0
            sentences.append(self._setting(str(values["axis"]), scale * float(values["position"])))
        if "frequency" in values:
            values["frequency"] = float(values["frequency"]) / 1e9
        for name in {"typed", "ranges"} & values.keys():
            values[name] = str(values[name]).replace(".", catalogue(self._lang)["decimal_mark"])
        sentences.append(self._say(prompt.key, **values))
        if prompt.key.startswith("reading"):
            sentences.append(
                self._say("needle" if values["range"] else "needle_and_range", **values)
            )
        return replace(prompt, text=" ".join(filter(None, sentences)))

    def _setting(self, name: str, value: str | float) -> str:
        if name.startswith("switch."):
            return self._say("setting.switch", name=name.removeprefix("switch."), value=value)
        if isinstance(value, str):
            return self._say(f"setting.{name}_{value}")
        return self._say(f"setting.{name}", value=value / 1e9 if name == "frequency" else value)

    def _cabling(self, hookup: Hookup) -> str:
        """Only what differs from the last hookup."""
        before, sentences = self._hookup, []
        if before is None or _cables(before) != _cables(hookup):
            names = {"antenna": self._name(hookup.antenna), "probe": self._name(hookup.probe)}
            names |= {end: self._say(f"{end}.{hookup.receiver}") for end in ("sender", "receiver")}
            same_line = before is not None and before.path == hookup.path == "line"
            sentences.append(self._say(f"path.{'end' if same_line else hookup.path}", **names))
            before = None
        for name in ("roll", "polarization"):
            angle_deg = getattr(hookup, f"{name}_deg")
            if angle_deg is not None and angle_deg != getattr(before, f"{name}_deg", None):
                sentences.append(self._setting(name, angle_deg))
        return " ".join(sentences) or self._say("path.same")

    def _name(self, name: str) -> str:
        return catalogue(self._lang).get(f"prompt.name.{name}") or self._say("other", name=name)

    def _say(self, key: str, /, **values: str | float) -> str:
        return message(self._lang, f"prompt.{key}", **values)


def _cables(hookup: Hookup) -> Hookup:
    return replace(hookup, roll_deg=None, polarization_deg=None)
