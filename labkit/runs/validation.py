"""A plan's `[fit]` table: fits the model's keys to what the run measured."""

from collections.abc import Mapping
from concurrent.futures import Executor
from typing import Annotated

from pydantic import Field

from labkit.data.errors import InputError, suggest
from labkit.data.files import UserFile
from labkit.data.result import Result
from labkit.data.settings import Settings
from labkit.desk.fit_model import varied_parameters
from labkit.desk.fit_steps import fit_steps
from labkit.desk.versus import Tolerances
from labkit.models.base import Model
from labkit.models.catalog import load_model


class FitSettings(Settings):
    """`vary` names the model's keys; `steps` those to fit to, by default all."""

    vary: Annotated[tuple[str, ...], Field(min_length=1)]
    steps: Annotated[tuple[str, ...], Field(min_length=1)] | None = None

    def check(self, model: Model, steps: list[str]) -> None:
        """Refuse a key or a step that does not exist, before anything is measured."""
        varied_parameters(model, self.vary)
        for name in self.steps or ():
            if name not in steps:
                raise InputError(f"there is no step {name!r} to fit to. {suggest(name, steps)}")


def fit_run(
    steps: Mapping[str, Result],
    model_file: UserFile,
    settings: FitSettings,
    tolerances: Tolerances,
    *,
    frequencies_hz: Mapping[str, float | None] | None = None,
    executor: Executor | None = None,
) -> Result:
    """The fitted keys, with `verdict_before` and `verdict_after` in `extra`.

    `data` holds the fitted `model` and its file's `model_text`. `frequencies_hz` gives the steps'
    own frequencies, where they are not the model's.
    """
    model = load_model(model_file)
    settings.check(model, list(steps))
    result = fit_steps(
        {name: steps[name] for name in settings.steps or steps},
        model,
        settings.vary,
        tolerances,
        file=model_file,
        frequencies_hz=frequencies_hz,
        executor=executor,
    )
    failed = [
        f"{check['step']}.{check['figure']}"
        for check in result.data["before"].extra["checks"]
        if check["verdict"] == "fail"
    ]
    if failed:
        result.warnings.append(
            f"against the design the verdict is fail ({', '.join(failed)}); the run's verdicts are "
            "against the fitted model"
        )
    return result
