"""Only the adapter may depend on what napari does not promise to keep."""

import ast
import importlib.util
import re
from pathlib import Path

import pytest

import studio

STUDIO = Path(studio.__file__).parent
ADAPTER = STUDIO / "gui" / "napari_adapter.py"


def is_private(name):
    return name == "__wrapped__" or (name.startswith("_") and not name.endswith("__"))


@pytest.fixture(scope="module")
def napari_names():
    """The private names that napari's own source uses as attributes or defines."""
    folder = Path(importlib.util.find_spec("napari").origin).parent
    text = "\n".join(path.read_text(encoding="utf-8") for path in folder.rglob("*.py"))
    return set(re.findall(r"(?:\.|def )(_\w+)", text)) | {"__wrapped__"}


def private_uses(source, napari_names):
    """Return napari's private modules that are imported, and its private attributes that are reached for."""
    found = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            for alias in node.names:
                parts = f"{getattr(node, 'module', '')}.{alias.name}".strip(".").split(".")
                if parts[0] == "napari" and any(map(is_private, parts)):
                    found.append(".".join(parts))
        elif isinstance(node, ast.Attribute) and ast.unparse(node.value) not in ("self", "cls", "super()"):
            if is_private(node.attr) and node.attr in napari_names:
                found.append(node.attr)
        elif isinstance(node, ast.Call) and ast.unparse(node.func) in ("getattr", "setattr", "hasattr"):
            name = getattr(node.args[1], "value", None)
            if isinstance(name, str) and is_private(name) and name in napari_names:
                found.append(name)
    return found


def test_no_module_of_the_window_but_the_adapter_uses_private_napari(napari_names):
    uses = {path: private_uses(path.read_text(encoding="utf-8"), napari_names) for path in STUDIO.glob("gui/**/*.py")}
    assert {"_qt_window", "__wrapped__", "napari._vispy.utils.gl.get_gl_extensions"} <= set(uses.pop(ADAPTER))
    assert {path.name: names for path, names in uses.items() if names} == {}
