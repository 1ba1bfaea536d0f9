"""The files that the solving commands write."""

from pathlib import Path
from typing import TYPE_CHECKING

from studio.cli.terminal import progress, tell, warn

if TYPE_CHECKING:
    from studio.model.results import Result
    from studio.study.study import Study


def finish(study: "Study", result: "Result", out: Path, *, report: bool = True) -> None:
    """Write a result's arrays, study and report, and print its figures."""
    from studio.formats.arrays import numpy_files
    from studio.views.variables import variables_of

    with progress():
        numpy_files.write(out / "result.npz", variables_of(result))
        study.save(out / "study.ecgi")
        if report:
            from studio.views.report import write_report

            write_report(out / "report.html", study.contents, pictures=True)
    tell(result.notes)
    warn(result.findings)
    for name, value in result.figures.items():
        print(f"{name}: {value}")
    if report:
        print(f"The report is {(out / 'report.html').resolve()}")
    else:
        print(f"The arrays are in {(out / 'result.npz').resolve()}")
