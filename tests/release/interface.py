"""Describes the public names, arguments and flags as plain data.

Run in a checkout of a release, `python interface.py > FILE.json` records what that release promised.
"""

import importlib
import inspect
import json
import re
from dataclasses import fields, is_dataclass
from pathlib import Path

import typer

PACKAGES = ("segmentation", "solvers", "devices", "studio", "studio.formats", "studio.datasets", "studio.sensitivity")
NAMESPACES = ("solvers.analytic", "solvers.metrics")


def is_literal(value):
    if isinstance(value, tuple):
        return all(map(is_literal, value))
    return value is None or isinstance(value, str | int | float)


def parameters_of(function):
    """Return each parameter as text: "name", "name=default", "*name" or "**name", with "*" before keyword-only ones."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # An exception that takes whatever its built-in base does.
        return []
    words = []
    for parameter in parameters:
        if parameter.kind is parameter.KEYWORD_ONLY and not any(word.startswith("*") for word in words):
            words.append("*")
        stars = {parameter.VAR_POSITIONAL: "*", parameter.VAR_KEYWORD: "**"}.get(parameter.kind, "")
        if parameter.default is parameter.empty:
            words.append(stars + parameter.name)
        elif is_literal(parameter.default):
            words.append(f"{parameter.name}={parameter.default!r}")
        else:
            words.append(f"{parameter.name}=...")
    return words


def is_ours(value):
    return getattr(value, "__module__", "").split(".")[0] in PACKAGES


def describe_class(name, cls):
    found = {name: parameters_of(cls)}
    if is_dataclass(cls):
        found |= {f"{name}.{field.name}": None for field in fields(cls) if not field.name.startswith("_")}
    for base in reversed([base for base in cls.__mro__ if is_ours(base)]):
        for member in [member for member in vars(base) if not member.startswith("_")]:
            value = getattr(cls, member, None)
            is_method = inspect.isfunction(value) or inspect.ismethod(value)
            found[f"{name}.{member}"] = parameters_of(value) if is_method else None
    return found


def describe_returned(name, function):
    """A program also relies on the members of what a function returns, although that class has no public name."""
    returned = getattr(function, "__annotations__", {}).get("return")
    if not inspect.isclass(returned) or not is_ours(returned):
        return {}
    if any(returned.__name__ in importlib.import_module(package).__all__ for package in PACKAGES):
        return {}
    members = describe_class(f"{name}()", returned)
    del members[f"{name}()"]
    return members


def public_names():
    """Return the parameters of every public function, class and method; None for what is not called."""
    found = {}
    for package in PACKAGES + NAMESPACES:
        module = importlib.import_module(package)
        own = [
            name
            for name, value in vars(module).items()
            if getattr(value, "__module__", "") == package and name[0] != "_"
        ]
        for name in getattr(module, "__all__", own):
            value = getattr(module, name)
            if inspect.isclass(value):
                found |= describe_class(f"{package}.{name}", value)
            else:
                found[f"{package}.{name}"] = parameters_of(value) if callable(value) else None
                found |= describe_returned(f"{package}.{name}", value)
    return found


def command_group():
    from studio.cli import app

    return typer.main.get_command(app)


def flags():
    """Return every argument and option of every command."""
    found = {}
    for name, command in command_group().commands.items():
        arguments = [parameter for parameter in command.params if parameter.param_type_name == "argument"]
        for parameter in command.params:
            facts = {
                "required": parameter.required,
                "values": 0 if getattr(parameter, "is_flag", False) else parameter.nargs,
                "repeats": parameter.multiple,
                "default": str(parameter.default),
            }
            if parameter in arguments:
                found[f"{name} argument {arguments.index(parameter) + 1}"] = facts
            else:
                found |= {f"{name} {flag}": facts for flag in parameter.opts + parameter.secondary_opts}
    return found


def manual_examples(root, language):
    """Return the code blocks of a language, by page."""
    found = {}
    for page in (root / "README.md", *sorted(root.glob("docs/*.md"))):
        blocks = re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
        if blocks:
            found[page.name] = blocks
    return found


if __name__ == "__main__":
    record = {
        "names": public_names(),
        "flags": flags(),
        "python": manual_examples(Path.cwd(), "python"),
        "sh": manual_examples(Path.cwd(), "sh"),
    }
    sections = []
    for section, entries in record.items():
        lines = ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
        sections.append(f'"{section}": {{\n{lines}\n}}')
    print("{" + ",\n".join(sections) + "}")
