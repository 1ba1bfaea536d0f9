"""Commands on finished results."""

from typing import cast

from studio.model.contents import Change, Contents
from studio.model.results import Result


def replace_result(contents: Contents, name: str, result: Result) -> Change:
    """Put a result in place of the one that is shown under a name. If that one was stale, so is this."""
    if name in contents.kept:
        return {"kept": {**contents.kept, name: result}}
    return cast(Change, {name.lower(): result, "stamps": contents.stamps})
