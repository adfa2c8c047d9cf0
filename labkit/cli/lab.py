"""`labkit lab`"""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from labkit.cli.bench_side import OutOption, SpeedOption
from labkit.cli.output import JsonOption, finish_files
from labkit.data.errors import InputError

_ONE_OF = ("truth", "copy", "template", "tables", "manual")


def _path(text: str, metavar: str = "FILE") -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(metavar=metavar, help=text)
    return option


def command(
    number: Annotated[int, typer.Argument(metavar="N", help="1 horn, 2 helix, 3 spiral, 4 array.")],
    variant: Annotated[int | None, typer.Option(metavar="V", help="1 (the default) to 4.")] = None,
    lang: Annotated[str | None, typer.Option(metavar="en|ru", help="By default en.")] = None,
    seed: Annotated[
        int | None, typer.Option(metavar="N", min=0, help="The student's own simulated antenna.")
    ] = None,
    student: Annotated[str | None, typer.Option(metavar="NAME", help="For the report.")] = None,
    auto: Annotated[bool, typer.Option("--auto", help="Do the whole lab unattended.")] = False,
    truth: Annotated[
        bool, typer.Option("--truth", help="Print the seed's true values; measure nothing.")
    ] = False,
    manual: Annotated[
        bool, typer.Option("--manual", help="Work at a knob-only bench, and type the readings.")
    ] = False,
    bench: Annotated[Path | None, _path("A bench file, in place of the simulated bench.")] = None,
    template: Annotated[Path | None, _path("Write the blank tables, as xlsx.")] = None,
    tables: Annotated[Path | None, _path("Make the report from a filled-in template.")] = None,
    copy: Annotated[Path | None, _path("Write the lab's plan, model and benches.", "DIR")] = None,
    plan: Annotated[Path | None, _path("A changed copy of the lab's plan.")] = None,
    out: OutOption = None,
    speed: SpeedOption = None,
    as_json: JsonOption = False,
) -> int:
    """Do a student lab: the calculation, the measurements and the report."""
    from labkit import lab as labs
    from labkit.cli import lab_guide
    from labkit.lab.spreadsheet import described_bench, read_cover

    given = dict(zip(_ONE_OF, (truth, copy, template, tables, manual), strict=True))
    chosen = [f"--{name}" for name, value in given.items() if value]
    chosen += ["--bench"] * bool(bench and not tables) + ["--auto"] * (auto and manual)
    chosen += ["--seed"] * (seed is not None and bool(manual or tables or bench))
    if len(chosen) > 1:
        raise InputError(f"{chosen[0]} and {chosen[1]} do not go together. Leave one out")
    cover = read_cover(tables) if tables else {}
    lab = labs.lab_files(
        number,
        variant if variant is not None else cover.get("variant"),
        seed,
        lang or cover.get("lang"),
        student=student or cover.get("student"),
        plan=plan,
        bench=bench,
    )
    if truth:
        return lab_guide.show_truth(lab, as_json=as_json)
    if copy:
        return finish_files(labs.copy_lab(lab, copy), as_json=as_json)
    if template:
        return finish_files([labs.write_template(lab, template)], as_json=as_json)
    if tables is None:
        run = lab_guide.lead(lab, out, auto=auto, manual=manual, speed=speed)
        return lab_guide.finish_lab(run, as_json=as_json)
    filled = labs.read_template(lab, tables)
    try:
        if bench is None:
            told = cover["distance"], cover["probe_gain"], lab.gain_frequency_hz
            lab = replace(lab, bench=described_bench(lab.settings.lang, *told))
        run = labs.run_from_tables(lab, filled, out)
    except InputError as error:
        raise InputError(f"{tables}: {error}") from None
    return lab_guide.finish_lab(run, as_json=as_json)
