"""Figures at a printed size: the 3D view as an image, and the flat maps and traces as vectors."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.image import imsave
from matplotlib.text import Text

from segmentation.core.errors import InputError
from studio.formats.items import replacing
from studio.model.contents import Contents
from studio.views import flat, plots, render
from studio.views.captions import caption_of
from studio.views.ecg.pages import paper_of
from studio.views.ecg.sheet import draw_ecg
from studio.views.export_options import DOUBLE_COLUMN_MM, MM_PER_INCH, PRINT_DPI, ExportOptions
from studio.views.foot import Foot
from studio.views.panes import require_result, shown_map, shown_result, shown_sample

POINTS_PER_INCH = 72
SCREEN_PIXELS = 1600  # An image's width when no size is asked for.
LARGEST_IMAGE_PIXELS = 8192  # The longest side that graphics cards can be relied on to draw.
NARROW_MM = 120.0
NARROW_LINES = 0.55  # The factor on the lines' weight in a narrow figure.
# Journals ask for lettering of 6 to 10 pt at the printed size.
TEXT_PT = 8.0
NARROW_TEXT_PT = 7.0
SMALLEST_TEXT_PT = 6.0
MATPLOTLIB_TEXT_PT = 10.0
# The height of each part of a vector figure: a share of the width, and room for its lettering.
PART_ASPECT = 0.3
PART_LETTERING_MM = 20.0


def text_points(width: float) -> float:
    return NARROW_TEXT_PT if width < NARROW_MM else TEXT_PT


def image_size(options: ExportOptions) -> tuple[tuple[int, int], float]:
    """Return an image's width and height in pixels, and its resolution in dpi."""
    width = options.width or DOUBLE_COLUMN_MM
    height = options.height or width * (0.7 if width < NARROW_MM else 9 / 16)
    dpi = options.dpi or (PRINT_DPI if options.given else SCREEN_PIXELS * MM_PER_INCH / width)
    pixels = (round(width * dpi / MM_PER_INCH), round(height * dpi / MM_PER_INCH))
    if max(pixels) > LARGEST_IMAGE_PIXELS:
        raise InputError(
            f"{width:g} × {height:.0f} mm at {dpi:g} dpi is {pixels[0]} × {pixels[1]} pixels, and the most is "
            f"{LARGEST_IMAGE_PIXELS} a side. Lower the resolution or the size."
        )
    return pixels, dpi


def write_image(path: Path, contents: Contents, options: ExportOptions) -> None:
    """Write the 3D view as a PNG file that states its resolution."""
    pixels, dpi = image_size(options)
    text_size = round(text_points(options.width or DOUBLE_COLUMN_MM) * dpi / POINTS_PER_INCH)
    width, height = pixels
    foot = Foot(caption_of(contents), width, text_size)
    with render.off_screen((width, height - foot.height), text_size) as scene, replacing(path) as unfinished:
        image = np.vstack([render.snapshot(scene, contents), foot.at(_instant(contents))])
        imsave(unfinished, image, format="png", dpi=dpi)


def write_vector_figure(path: Path, contents: Contents, options: ExportOptions) -> None:
    """Write the flat maps and the ECG as SVG or PDF. Only the maps' colours are pixels."""
    image_size(options)
    page = vector_figure(contents, options)
    with replacing(path) as unfinished:
        page.savefig(unfinished, dpi=options.dpi or PRINT_DPI)


def vector_figure(contents: Contents, options: ExportOptions) -> Figure:
    """Return the flat maps and the ECG, one above another."""
    parts = _parts(contents)
    width = options.width or DOUBLE_COLUMN_MM
    height = options.height or len(parts) * (PART_ASPECT * width + PART_LETTERING_MM)
    least = len(parts) * 1.5 * PART_LETTERING_MM
    if height < least:
        raise InputError(f"{height:g} mm is too low for this figure's {len(parts)} parts. Give {least:g} mm or more.")
    page = plots.new_figure(width / MM_PER_INCH, height / MM_PER_INCH)
    for part, figure in zip(parts, page.subfigures(len(parts), squeeze=False).flat, strict=True):
        part(figure)
    page.suptitle(caption_of(contents), size=MATPLOTLIB_TEXT_PT)
    flat.warn_if_stale(page, contents)
    _letter(page, text_points(width))
    if width < NARROW_MM:
        _thin_lines(page)
    return page


def _parts(contents: Contents) -> list[Callable[[Any], None]]:
    result = require_result(contents)
    parts: list[Callable[[Any], None]] = []
    if shown_map(contents, True):
        parts.append(partial(flat.unrolled_torso, contents=contents))
    if shown_map(contents, False):
        parts.append(partial(flat.bullseye, contents=contents))
    if paper := paper_of(result):
        parts.append(partial(draw_ecg, paper=replace(paper, wide=True)))
    elif result.signals is not None:
        parts.append(partial(plots.draw_butterfly, result=result, sample=shown_sample(contents)))
    return parts


def _letter(page: Figure, points: float) -> None:
    """Scale all lettering. Matplotlib's settings are left alone, because other threads draw with them."""
    for text in page.findobj(Text):
        size = min(float(text.get_fontsize()), MATPLOTLIB_TEXT_PT) * points / MATPLOTLIB_TEXT_PT
        text.set_fontsize(max(size, SMALLEST_TEXT_PT))
    for axes in page.axes:
        axes.tick_params(labelsize=points - 1)
        axes.title.set_wrap(True)
    for text in page.texts:
        text.set_wrap(True)


def _thin_lines(page: Figure) -> None:
    for line in (line for axes in page.axes for line in axes.lines):
        line.set_linewidth(NARROW_LINES * line.get_linewidth())
        line.set_markersize(NARROW_LINES * line.get_markersize())


def _instant(contents: Contents) -> float | None:
    """Return the time on show in ms, if anything changes in time."""
    result = shown_result(contents)
    if result is None or len(result.times) < 2:
        return None
    return float(result.times[shown_sample(contents)])
