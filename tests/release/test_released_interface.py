"""A program written against commit 0a47b76 keeps working. Its record, 0a47b76.json, is never rewritten."""

import json
import shlex
from pathlib import Path

import pytest

from tests.release import interface

ROOT = Path(__file__).parents[2]
RELEASED = json.loads(Path(__file__).with_name("0a47b76.json").read_text("utf-8"))
# A page that still has the same examples is run by the manual's own test.
PRESENT_EXAMPLES = interface.manual_examples(ROOT, "python")
REWRITTEN = [
    page for page, blocks in RELEASED["python"].items() if PRESENT_EXAMPLES.get(page, [])[: len(blocks)] != blocks
]


def split(parameters):
    """Return the names that can be given by position, in order, and every named parameter's default."""
    names = [word.partition("=")[0] for word in parameters]
    stars = [index for index, name in enumerate(names) if name.startswith("*")]
    defaults = {name: word.partition("=")[2] for name, word in zip(names, parameters, strict=True) if name[0] != "*"}
    return names[: min(stars, default=len(names))], defaults


def catch_alls(parameters):
    """Return "*" if any further positional arguments are taken, and "**" if any keywords are."""
    return {"*" * word.count("*") for word in parameters if word.startswith("*") and word != "*"}


def breaks(old, new):
    """Return how a call that suited the old parameters could fail, or do something else, with the new."""
    old_order, old_defaults = split(old)
    new_order, new_defaults = split(new)
    found = []
    if new_order[: len(old_order)] != old_order:
        found.append("the order has changed")
    for name, default in old_defaults.items():
        if name not in new_defaults:
            found.append(f"{name} is gone")
        elif default and new_defaults[name] != default:
            found.append(f"{name} has another default")
    found += [f"{name} is newly required" for name, default in new_defaults.items() if not default and name not in old]
    found += [f"{stars} is gone" for stars in catch_alls(old) - catch_alls(new)]
    return found


@pytest.mark.parametrize(
    "new",
    [
        ["b=1", "a", "**rest"],
        ["a", "**rest"],
        ["a", "b=2", "**rest"],
        ["a", "*", "b=1", "**rest"],
        ["a", "b=1"],
        ["a", "b=1", "*", "c", "**rest"],
        ["a", "b", "**rest"],
    ],
)
def test_the_guard_sees_each_kind_of_break_and_allows_a_new_option(new):
    old = ["a", "b=1", "**rest"]
    assert breaks(old, new)
    assert not breaks(old, ["a", "b=1", "*", "c=None", "**rest"])


def test_every_released_name_takes_the_arguments_that_it_took():
    present = interface.public_names()
    assert not [name for name in RELEASED["names"] if name not in present]
    called = {name: old for name, old in RELEASED["names"].items() if old is not None}
    assert not [name for name in called if present[name] is None]
    assert not {name: found for name, old in called.items() if (found := breaks(old, present[name]))}


def test_every_released_flag_keeps_its_meaning_and_no_new_one_is_required():
    present = interface.flags()
    assert not [flag for flag in RELEASED["flags"] if flag not in present]
    for flag, old in RELEASED["flags"].items():
        new = present[flag]
        assert (new["values"], new["repeats"]) == (old["values"], old["repeats"]), flag
        assert old["required"] or (new["default"], new["required"]) == (old["default"], False), flag
    commands = {flag.split()[0] for flag in RELEASED["flags"]}
    added = [flag for flag in present if flag not in RELEASED["flags"] and flag.split()[0] in commands]
    assert not [flag for flag in added if present[flag]["required"]]


def test_the_released_manuals_commands_are_still_understood(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = "".join(block for blocks in RELEASED["sh"].values() for block in blocks).replace("\\\n", " ")
    lines = [shlex.split(line, comments=True) for line in text.splitlines() if line.startswith("ecgi-studio")]
    assert len(lines) == 10
    commands = interface.command_group().commands
    for _, name, *words in lines:
        assert not commands[name].make_context(name, words).args


def test_the_released_manuals_python_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for page in REWRITTEN:
        names = {"__name__": "__main__"}
        for example in RELEASED["python"][page]:
            exec(compile(example, page, "exec"), names)
        assert len(names) > 2
    assert len(RELEASED["python"]) == 10
