"""The 12-lead ECG in reports."""

from pathlib import Path

from studio.model.contents import present
from studio.model.results import Result
from studio.views.ecg.paper import Paper
from studio.views.ecg.sheet import draw_ecg
from studio.views.page import Section, drawn, write_page
from studio.views.plots import clinical_ecg, predicted_ecg
from studio.views.wording import figures_in_words


def paper_of(result: Result) -> Paper | None:
    """Return the first page of a result's ECG, over its predicted leads if it has any; None without 12 leads."""
    ecg = clinical_ecg(result)
    return None if ecg is None else Paper(ecg, predicted_ecg(result))


def write_ecg_report(path: Path, title: str, result: Result) -> None:
    """Write a page with a result's ECG, its figures and its caveats."""
    pictures = {"The 12-lead ECG": drawn(draw_ecg, present(paper_of(result)), height=5.4)}
    write_page(path, title, [Section(notes=result.notes, figures=figures_in_words(result.figures), pictures=pictures)])
