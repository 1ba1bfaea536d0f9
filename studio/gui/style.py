"""The window's lettering and colours, at the desk and in presentation mode."""

from typing import NamedTuple


class Sizes(NamedTuple):
    points: int
    """The controls' lettering."""
    scene_text: int
    """The 3D view's lettering, in pixels."""
    sidebar: int
    """The least width of the steps and their panel, in pixels."""


AT_THE_DESK = Sizes(points=9, scene_text=12, sidebar=378)
PRESENTING = Sizes(points=11, scene_text=15, sidebar=336)

_STYLE = """
QWidget {{ font-size: {points}pt; }}
#heading {{ font-weight: bold; padding-top: 6px; }}
#hint {{ color: {hint}; }}
QPushButton#main {{ background: #2f6fb3; color: white; font-weight: bold; }}
QPushButton#main:disabled {{ background: rgba(128, 128, 128, 40); color: gray; }}
QPushButton:checked {{ background: #c77d0a; color: white; }}
QPushButton#page {{ text-align: left; font-weight: bold; background: rgba(128, 128, 128, 40); }}
#steps::item {{ padding: 6px 2px; }}
QListWidget::item:selected {{ background: #2f6fb3; color: white; }}
"""


def style_sheet(points: int, theme: str) -> str:
    return _STYLE.format(points=points, hint="#8a4b00" if theme == "light" else "#d9a441")
