"""A reader's messages name options of the command line. The window has those in a dialog."""

import re
from dataclasses import fields

from studio.formats.items import Options
from studio.views.wording import in_words

_OPTION = re.compile(
    rf"\b([Gg]ive|[Pp]ass|See) --({'|'.join(field.name.replace('_', '-') for field in fields(Options))})\b"
    r"(?: (mm?|cm|um|[um]?V)\b| X Y Z)?"
)


def names_an_option(message: str) -> bool:
    return _OPTION.search(message) is not None


def for_the_window(message: str) -> str:
    """Return a message with each reading option replaced by the menu that has it, and structures in words."""

    def remedy(found: re.Match[str]) -> str:
        verb, value = "Give" if found[1].istitle() else "give", f" as {found[3]}" if found[3] else ""
        return f"{verb} the {found[2].replace('-', ' ')}{value} in File > Open with Options"

    return in_words(_OPTION.sub(remedy, message))
