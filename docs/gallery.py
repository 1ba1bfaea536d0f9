"""A MkDocs hook that shows each script of the gallery in full. Run as a program, it remakes their pictures."""

import contextlib
import re
import runpy
import tempfile
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
PICTURES = ROOT / "docs" / "pictures" / "gallery"


def on_page_markdown(markdown: str, *, page: Any, **_: Any) -> str:
    if page.file.src_uri != "gallery.md":
        return markdown
    return re.sub(r"^Script: `(.+)`$", _with_source, markdown, flags=re.MULTILINE)


def _with_source(line: re.Match[str]) -> str:
    source = (ROOT / line[1]).read_text("utf-8")
    return f"{line[0]}\n\n```python\n{source}```"


def remake_pictures() -> None:
    from PIL import Image

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for script in sorted(ROOT.glob("examples/*.py")):
            runpy.run_path(str(script))
            with Image.open(f"{script.stem}.png") as picture:
                picture.convert("RGB").save(PICTURES / f"{script.stem}.webp", quality=90)


if __name__ == "__main__":
    remake_pictures()
