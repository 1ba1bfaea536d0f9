"""The command that asks what if the model is wrong."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from studio.cli.terminal import Out, progress, tell


@contextmanager
def _logged() -> Iterator[None]:
    """A sweep is long, so with no terminal its progress goes to the log, a line for each case."""
    from segmentation.core.progress import listening

    last = ""

    def log(message: str, fraction: float | None) -> None:
        nonlocal last
        if fraction is not None and message != last:
            print(last := message, file=sys.stderr, flush=True)

    with progress() if sys.stderr.isatty() else listening(log):
        yield


def sweep(
    plan: Annotated[str, Argument(help="A sweep file (TOML), or cheng, convergence, torsos or walker.")],
    out: Out,
    workers: Annotated[int | None, Option(help="How many local processes; by default, one for each core.")] = None,
    scheduler: Annotated[str | None, Option(help="A Dask scheduler's address, to use its cluster instead.")] = None,
    matrices: Annotated[Path | None, Option(help="For walker: the folder of his eleven matrices.")] = None,
) -> None:
    """Measure what errors in the data or the model cost each inverse method. Run it again to resume."""
    from segmentation.core.errors import InputError
    from studio.sensitivity import report, walker

    if (plan == "walker") != (matrices is not None) or (matrices and (scheduler or workers)):
        raise InputError("Walker's matrices are compared by: ecgi-studio sweep walker --matrices FOLDER --out DIR")
    try:
        with _logged():
            if matrices is not None:
                walker.write_costs(costs := walker.costs_of(matrices), out)
                figures, failures, fruitless = costs.figures, tuple[str, ...](), False
            else:
                outcome = report.swept(plan, out, workers, scheduler)
                figures, failures = report.summary_of(outcome), report.failures_of(outcome)
                fruitless = len(outcome.failed) == len(outcome.rows)
    except KeyboardInterrupt:
        tell(["Stopped. The finished cases are kept: run the same command to go on."])
        raise Exit(130) from None
    tell(failures)
    for name, value in figures.items():
        print(f"{name}: {value}")
    print(f"Wrote {out / 'results.csv'} and {out / 'report.html'}")
    if fruitless:
        raise Exit(1)
