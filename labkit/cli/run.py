"""`labkit run`"""

from pathlib import Path
from typing import Annotated

import typer

from labkit.cli.bench_side import OutOption, SeedOption, SpeedOption, terminal
from labkit.cli.output import JsonOption, finish
from labkit.cli.run_output import finish_run, operator_for


def command(
    plan: Annotated[Path, typer.Argument(metavar="PLAN", help="The plan file.")],
    bench: Annotated[Path, typer.Option("--bench", metavar="BENCH", help="The bench file.")],
    out: OutOption = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Check the plan and estimate its time; move nothing.")
    ] = False,
    seed: SeedOption = None,
    speed: SpeedOption = None,
    as_json: JsonOption = False,
) -> int:
    """Run a plan on a bench, and write the run's folder with its report."""
    from labkit import jobs
    from labkit.runs.bench import load_bench
    from labkit.runs.plan import load_plan

    chosen = load_bench(bench)
    chosen.refuse_simulated_hands()
    if dry_run:
        return finish(jobs.dry_run(plan, bench, seed=seed), as_json=as_json)
    with terminal() as screen:
        operator = operator_for(screen, load_plan(plan), chosen.file)
        run = jobs.run_plan(
            plan, bench, out, operator=operator, observer=screen, seed=seed, speed=speed
        )
    return finish_run(run, as_json=as_json)
