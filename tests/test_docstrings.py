"""Every public function, class and method has a numpydoc docstring that covers its parameters and its result."""

import ast
import importlib
import inspect
import itertools
import re

import pytest

from tests.release.interface import NAMESPACES, PACKAGES, is_ours


def names_in(docstring, heading):
    """Return the names that a section describes, without the stars of `*args` and `**options`."""
    pieces = re.split(r"^(\w+)\n-{4,}\n", docstring, flags=re.MULTILINE)
    section = dict(zip(pieces[1::2], pieces[2::2], strict=True)).get(heading, "")
    entries = [line.partition(" : ")[0] for line in section.splitlines() if line and not line.startswith(" ")]
    return {name.strip(" *") for entry in entries for name in entry.split(",")}


def fields_with_docstrings(cls):
    """Return the fields of a class that are described by a string on the next line."""
    body = ast.parse(inspect.getsource(cls)).body[0].body
    pairs = itertools.pairwise(body)
    return {field.target.id for field, text in pairs if isinstance(field, ast.AnnAssign) and isinstance(text, ast.Expr)}


def faults_of(value, *, is_method=False):
    """Return what a function's or a class's docstring lacks."""
    docstring = inspect.getdoc(value)
    if not docstring:
        return ["there is no docstring"]
    try:
        signature = inspect.signature(value)
    except ValueError:  # An exception that takes whatever its built-in base does.
        return []
    parameters = set(signature.parameters) - {"self"}
    described = names_in(docstring, "Parameters")
    faults = [f"{name} is no parameter" for name in sorted(described - parameters)]
    if inspect.isclass(value):
        described |= names_in(docstring, "Attributes")
        if parameters - described:
            described |= fields_with_docstrings(value)
    faults += [f"{name} is not described" for name in sorted(parameters - described)]

    gives_result = not inspect.isclass(value) and signature.return_annotation not in (None, "None")
    # The summary is enough for a method that takes nothing.
    summary_suffices = is_method and not parameters
    if gives_result and not summary_suffices and not names_in(docstring, "Returns"):
        faults.append("the result is not described")
    return faults


def member_faults(cls):
    """Return the faults of a class's public methods and properties, by name."""
    faults = {}
    for name in {name for base in cls.__mro__ if is_ours(base) for name in vars(base) if not name.startswith("_")}:
        member = getattr(cls, name)
        if inspect.isroutine(member) and callable(member):
            faults[name] = faults_of(member, is_method=True)
        elif hasattr(member, "__get__") and not member.__doc__:
            faults[name] = ["there is no docstring"]
    return faults


@pytest.mark.parametrize("package", PACKAGES + NAMESPACES)
def test_every_public_name_describes_its_parameters_and_its_result(package):
    module = importlib.import_module(package)
    faults = {}
    for name in module.__all__:
        value = getattr(module, name)
        if callable(value):
            faults[name] = faults_of(value)
        if inspect.isclass(value):
            faults |= {f"{name}.{member}": found for member, found in member_faults(value).items()}
    assert faults
    assert not {name: found for name, found in faults.items() if found}


def test_the_check_sees_a_forgotten_parameter_a_renamed_one_and_a_missing_result():
    def scaled(signals, *, gain=1.0) -> list:
        """Return the signals, scaled.

        Parameters
        ----------
        signals : (leads, samples) array
            The gain is not described by being mentioned here.
        factor
            Its old name.
        """

    assert faults_of(scaled) == ["factor is no parameter", "gain is not described", "the result is not described"]
    assert faults_of(lambda: None) == ["there is no docstring"]
