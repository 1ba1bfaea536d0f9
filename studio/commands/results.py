"""Commands on finished results."""

from dataclasses import replace
from typing import cast

from segmentation.core.errors import InputError
from studio.model.contents import Change, Contents
from studio.model.results import Result

# The views show other things under these.
_RESERVED_NAMES = ("Simulation", "Measured", "Reconstruction", "Anatomy", "truth")


def replace_result(contents: Contents, name: str, result: Result) -> Change:
    """Put a result in place of the one that is shown under a name. If that one was stale, so is this."""
    if name in contents.kept:
        return {"kept": {**contents.kept, name: result}}
    return cast(Change, {name.lower(): result, "stamps": contents.stamps})


def keep_result(contents: Contents, result: Result, name: str) -> Change:
    """Keep a result under a name of the user's, where later edits do not change it."""
    if not name or name in (*contents.kept, *_RESERVED_NAMES):
        raise InputError(f"The name {name!r} is taken. Choose another.")
    return {"kept": {**contents.kept, name: replace(result, title=name)}}


def remove_result(contents: Contents, name: str) -> Change:
    return {"kept": {key: result for key, result in contents.kept.items() if key != name}}
