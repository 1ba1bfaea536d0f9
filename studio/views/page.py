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


@dataclass(frozen=True)
class Section:
    heading: str = ""
    paragraphs: Sequence[str] = ()
    notes: Sequence[str] = ()
    figures: Mapping[str, str] = field(default_factory=dict)
    pictures: Mapping[str, bytes] = field(default_factory=dict)
    """PNG data by caption."""


def png(picture: Figure | Array) -> bytes:
    data = io.BytesIO()
    if isinstance(picture, Figure):
        picture.savefig(data, format="png")
    else:
        imsave(data, picture, format="png")
    return data.getvalue()


def drawn(draw: Callable[..., None], *arguments: Any, height: float = 4.0) -> bytes:
    """Return the PNG of what a function draws in a new figure."""
    figure = new_figure(height=height)
    draw(figure, *arguments)
    return png(figure)


def write_page(path: Path, title: str, sections: Sequence[Section]) -> None:
    template = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(
        Path(__file__).with_name("page.html").read_text("utf-8")
    )
    page = template.render(
        title=title,
        sections=sections,
        version=version("ecgi-studio"),
        encoded=lambda data: base64.b64encode(data).decode(),
    )
    with replacing(path) as partial:
        partial.write_text(page, "utf-8", "replace")
