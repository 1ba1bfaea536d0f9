"""ECG paper drawn with matplotlib: in a report or a lesson, and as a PDF at true scale."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from studio.formats.items import replacing
from studio.views.ecg import paper as ink
from studio.views.ecg.paper import LARGE_SQUARE_MM, PAGE_MS, Ecg, Paper, grid

A4_MM = (297.0, 210.0)
MM_PER_INCH = 25.4
CAPTION_MM = 7.0  # The height of a line of text above or below the paper.
CURSOR = "#e08a00"


def draw_paper(axes: Any, paper: Paper, *, size: float = 9.0, cursor: float | None = None, fine: bool = True) -> None:
    """Draw the grid, the traces and the leads' names in axes whose unit is the mm. `size` is the lettering's."""
    box = (0, paper.width, -paper.height, 0)
    if fine:
        axes.plot(*grid(1, *box), color=ink.SMALL_GRID, lw=0.35)
    axes.plot(*grid(LARGE_SQUARE_MM, *box), color=ink.LARGE_GRID, lw=0.55)
    if cursor is not None:
        axes.plot(*paper.cursor(cursor), color=CURSOR, lw=1)
    if paper.reference is not None:
        axes.plot(*paper.trace(paper.reference), color=ink.REFERENCE_INK, lw=0.9)
    axes.plot(*paper.trace(paper.ecg, doubtful=False), color=ink.INK, lw=0.85, clip_on=False)
    axes.plot(*paper.trace(paper.ecg, doubtful=True), color=ink.DOUBTFUL_INK, lw=0.85)
    axes.plot(*paper.calibration(), color=ink.INK, lw=0.85)
    for words, x, y, colour in paper.labels():
        axes.text(x, y, words, color=colour, size=size, weight="bold", va="top", parse_math=False)
    axes.set(xlim=box[:2], ylim=box[2:], aspect=1)
    axes.set_axis_off()


def footer_of(paper: Paper) -> str:
    """Return the line under the paper: its scale, and what lies behind the traces."""
    if paper.reference is None:
        return paper.scale
    return f"{paper.scale}.  In blue: {paper.reference.title or 'the reference'}"


def draw_ecg(figure: Figure, paper: Paper) -> None:
    """Fill a figure with a page, under its title and measurements."""
    axes = figure.subplots()
    draw_paper(axes, paper)
    axes.set_title(f"{paper.ecg.title}\n{paper.unbroken_figures}".strip(), size=10, parse_math=False)
    axes.annotate(footer_of(paper), (0, 0), (0, -4), "axes fraction", "offset points", va="top", size=8.5)


def true_scale_page(paper: Paper, remark: str = "") -> Figure:
    """Return an A4 page on which a mm of the paper is a mm."""
    page_width, page_height = A4_MM
    figure = Figure((page_width / MM_PER_INCH, page_height / MM_PER_INCH))
    left = (page_width - max(paper.width, 260)) / 2
    top = page_height - 5 * CAPTION_MM
    foot = top - paper.height
    box = (left / page_width, foot / page_height, paper.width / page_width, paper.height / page_height)
    draw_paper(figure.add_axes(box), paper, size=10)
    lines = (
        (top + 2 * CAPTION_MM, paper.ecg.title, {"size": 13, "weight": "bold"}),
        (top + CAPTION_MM, paper.figures, {"size": 11}),
        (foot - CAPTION_MM, footer_of(paper), {"size": 9}),
        (foot - 2 * CAPTION_MM, f"{remark} Print at 100% for true scale. Not for diagnosis.".strip(), {"size": 8}),
    )
    for height, words, look in lines:
        figure.text(left / page_width, height / page_height, words, look, parse_math=False)
    return figure


def write_ecg_pdf(path: Path, ecg: Ecg, *, reference: Ecg | None = None, remark: str = "") -> None:
    """Write an ECG at 25 mm/s on A4, with a page for every ten seconds. The last page ends with the ECG."""
    from matplotlib.backends.backend_pdf import PdfPages  # It is slow to import.

    pages = max(int(np.ceil(ecg.duration / PAGE_MS - 0.01)), 1)
    with replacing(path) as partial, PdfPages(partial, metadata={"CreationDate": None}) as pdf:
        for page in range(pages):
            begin = ecg.page_at(ecg.start + page * PAGE_MS)
            since = f"From {begin / 1000:g} s. " if pages > 1 else ""
            pdf.savefig(true_scale_page(Paper(ecg, reference, begin, row_height=35), since + remark))
