"""The files that the solving commands write."""

from pathlib import Path
from typing import TYPE_CHECKING

from studio.cli.terminal import progress, tell

if TYPE_CHECKING:
    from studio.model.results import Result
    from studio.study.study import Study


def finish(study: "Study", result: "Result", out: Path) -> None:
    """Write a result's arrays, study and report, and print its figures."""
    from studio.formats.arrays import numpy_files
    from studio.views.export import variables_of
    from studio.views.report import write_report

    with progress():
        numpy_files.write(out / "result.npz", variables_of(result))
        study.save(out / "study.ecgi")
        write_report(out / "report.html", study.contents, pictures=True)
    tell(result.notes)
    print(
        "".join(f"{name}: {value}\n" for name, value in result.figures.items())
        + f"The report is {(out / 'report.html').resolve()}"
    )
