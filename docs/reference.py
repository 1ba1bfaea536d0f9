"""A MkDocs hook that fills the reference page with every public name, so that none can be forgotten."""

import importlib
import inspect
from typing import Any

PACKAGES = ("studio", "studio.formats", "studio.datasets", "studio.sensitivity", "segmentation", "solvers", "devices")


def on_page_markdown(markdown: str, *, page: Any, **_: Any) -> str:
    if page.file.src_uri != "reference.md":
        return markdown
    parts = [markdown]
    for package in PACKAGES:
        module = importlib.import_module(package)
        parts.append(f"## {package}")
        for name in module.__all__:
            value = getattr(module, name)
            if inspect.ismodule(value) and value.__name__ in PACKAGES:
                continue
            parts.append(f"::: {package}.{name}")
    return "\n\n".join(parts)
