"""The manual's examples run, and its links and names lead somewhere."""

import importlib
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = {page.name: page for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))}
TEXTS = {name: page.read_text("utf-8") for name, page in PAGES.items()}
EXAMPLES = {
    name: found for name, text in TEXTS.items() if (found := re.findall(r"```python\n(.*?)```", text, re.DOTALL))
}


@pytest.mark.parametrize("name", EXAMPLES)
def test_a_pages_examples_run_in_order(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for example in EXAMPLES[name]:
        exec(compile(example, name, "exec"), names)
    assert len(names) > 2


def test_every_link_leads_to_a_file_and_a_heading_and_every_page_is_in_the_readme():
    for name, text in TEXTS.items():
        for file, heading in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
            target = PAGES[name].parent / (file or name)
            assert target.exists(), f"{name} links to {file}"
            headings = re.findall(r"^#+ (.*)", TEXTS.get(target.name, ""), re.MULTILINE)
            assert not heading or heading in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
    assert not [name for name in PAGES if name != "README.md" and f"(docs/{name})" not in TEXTS["README.md"]]


def test_every_path_and_command_that_the_manual_names_exists():
    from studio.cli import COMMANDS

    for name, text in TEXTS.items():
        for path in re.findall(r"\b(?:segmentation|solvers|devices|studio|tests|benchmarks|docs)/[\w/.-]*\w", text):
            assert (ROOT / path).exists(), f"{name} names {path}"
        assert set(re.findall(r"(?:^|`)(?:ecgi-studio|\./run) ([a-z][a-z-]*)\b(?![./-])", text, re.M)) <= {
            *COMMANDS,
            "test",
        }
    assert all(f"`{command}" in TEXTS["install.md"] for command in COMMANDS)


@pytest.mark.parametrize(
    "package",
    ["segmentation", "solvers", "devices", "studio", "studio.formats", "studio.datasets", "studio.sensitivity"],
)
def test_every_public_name_is_in_the_manual_and_has_a_docstring(package):
    module = importlib.import_module(package)
    assert not [name for name in module.__all__ if not re.search(rf"`(\w+\.)*{name}\b", TEXTS["api.md"])]
    assert all(getattr(module, name).__doc__ for name in module.__all__)
