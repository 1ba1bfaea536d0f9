"""One self-contained HTML page. Every text in it is escaped."""

import base64
import io
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure
from matplotlib.image import imsave

from segmentation.core.arrays import Array
from studio.formats.items import replacing
from studio.views.plots import new_figure

_QUICK = {"compress_level": 2}  # The usual level takes twice as long, to save a tenth of the size.


@dataclass(frozen=True)
class Section:
    heading: str = ""
    paragraphs: Sequence[str] = ()
    notes: Sequence[str] = ()
    figures: Mapping[str, str] = field(default_factory=dict)
    pictures: Mapping[str, bytes] = field(default_factory=dict)
    """PNG data by caption."""
    warnings: Sequence[str] = ()
    """Why what the section shows may be wrong."""


def png(picture: Figure | Array) -> bytes:
    data = io.BytesIO()
    if isinstance(picture, Figure):
        picture.savefig(data, format="png", pil_kwargs=_QUICK)
    else:
        imsave(data, picture, format="png", pil_kwargs=_QUICK)
    return data.getvalue()


def drawn(draw: Callable[..., None], *arguments: Any, height: float = 4.0) -> bytes:
    """Return the PNG of what a function draws in a new figure."""
    figure = new_figure(height=height)
    draw(figure, *arguments)
    return png(figure)


def write_template(path: Path, template: Path, **fields: Any) -> None:
    """Write a page from a template that extends frame.html."""
    loader = jinja2.FileSystemLoader([template.parent, Path(__file__).parent])
    page = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True).get_template(template.name)
    text = page.render(version=version("ecgi-studio"), encoded=lambda data: base64.b64encode(data).decode(), **fields)
    with replacing(path) as partial:
        partial.write_text(text, "utf-8", "replace")


def write_page(path: Path, title: str, sections: Sequence[Section]) -> None:
    write_template(path, Path(__file__).with_name("page.html"), title=title, sections=sections)
