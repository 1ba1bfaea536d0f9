"""TOML files that people write by hand. A mistake is refused with its line and the valid choices."""

import difflib
import math
import re
import tomllib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NoReturn

from segmentation.core.errors import InputError
from studio.formats.items import FilePath
from studio.formats.text.parsing import decoded

Key = str | int
Address = tuple[Key, ...]

_MOST_BYTES = 1_000_000
_REQUIRED: Any = object()
_TOKEN = re.compile(
    r'''\#[^\n]*|"""(?:\\.|[^\\])*?"{3,5}|\'\'\'.*?'{3,5}|"(?:\\.|[^"\\])*"|'[^']*'|[][{}=,\n]|[^][{}=,\s"'\#]+''', re.S
)


class Settings:
    """One table of a file. Each getter checks its value; with no default, the key must be there."""

    def __init__(self, values: Any, name: str, lines: dict[Address, int], address: Address = ()) -> None:
        self.values, self.name, self._lines, self._address = values, name, lines, address

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def __iter__(self) -> Iterator[str]:
        return iter(self.values)

    def line(self, *keys: Key) -> int:
        """Return the line of a key, or of an item under it; if it is absent, the table's own."""
        address = (*self._address, *keys)
        return next((self._lines[address[:n]] for n in range(len(address), 0, -1) if address[:n] in self._lines), 1)

    def refuse(self, message: str, *keys: Key) -> NoReturn:
        raise InputError(f"{self.name}, line {self.line(*keys)}: {message}") from None

    @contextmanager
    def blaming(self, *keys: Key) -> Iterator[None]:
        """Give a key's line to a refusal made by other code."""
        try:
            yield
        except InputError as error:
            if str(error).startswith(f"{self.name}, line "):
                raise
            self.refuse(str(error), *keys)

    def only(self, *known: str) -> "Settings":
        """Refuse any other key, and return the table."""
        for key in self.values:
            if key not in known:
                self.refuse(_unknown("key", key, known), key)
        return self

    def text(self, key: str, default: Any = _REQUIRED, *, choices: Collection[str] | None = None) -> Any:
        if self._absent(key, default, _text_wanted(choices)):
            return default
        return self._text(self.values[key], choices, key)

    def number(
        self, key: str, default: Any = _REQUIRED, *, low: float = -math.inf, high: float = math.inf, whole: bool = False
    ) -> Any:
        if self._absent(key, default, _number_wanted(low, high, whole)):
            return default
        return self._number(self.values[key], low, high, whole, key)

    def texts(self, key: str, default: Any = _REQUIRED, *, choices: Collection[str] | None = None) -> Any:
        """Return a tuple of texts. One alone counts as a list of one."""
        if self._absent(key, default, _text_wanted(choices)):
            return default
        return tuple(self._text(value, choices, key, k) for k, value in self._items(key, _text_wanted(choices)))

    def numbers(
        self, key: str, default: Any = _REQUIRED, *, low: float = -math.inf, high: float = math.inf, whole: bool = False
    ) -> Any:
        """Return a tuple of numbers. One alone counts as a list of one."""
        wanted = _number_wanted(low, high, whole)
        if self._absent(key, default, wanted):
            return default
        return tuple(self._number(value, low, high, whole, key, k) for k, value in self._items(key, wanted))

    def table(self, key: str) -> "Settings":
        """Return the table under a key; an empty one if it is absent."""
        return self._table(self.values.get(key, {}), f"a table, under [{key}] or in braces", key)

    def tables(self, key: str) -> list["Settings"]:
        """Return the tables written under [[key]]; none if there are none."""
        found = self.values.get(key, [])
        if isinstance(found, dict):
            return [self.table(key)]
        if not isinstance(found, list):
            self._wrong(found, f"tables, each under [[{key}]]", key)
        return [self._table(value, f"tables, each under [[{key}]]", key, k) for k, value in enumerate(found)]

    def _absent(self, key: str, default: Any, wanted: str) -> bool:
        if key not in self.values and default is _REQUIRED:
            self.refuse(f"The key {key!r} is missing here. Add it, with {wanted}.")
        return key not in self.values

    def _wrong(self, value: Any, wanted: str, *keys: Key) -> NoReturn:
        shown = str(value).lower() if isinstance(value, bool) else repr(value)
        self.refuse(f"{keys[0]} cannot be {shown[:60]}. Give {wanted}.", *keys)

    def _items(self, key: str, wanted: str) -> Iterator[tuple[int, Any]]:
        found = self.values[key]
        if found == []:
            self._wrong("empty", wanted, key)
        return enumerate(found if isinstance(found, list) else [found])

    def _text(self, value: Any, choices: Collection[str] | None, *keys: Key) -> str:
        if not isinstance(value, str):
            self._wrong(value, _text_wanted(choices), *keys)
        if choices is not None and value not in choices:
            self.refuse(_unknown(f"value of {keys[0]}:", value, choices), *keys)
        return value

    def _number(self, value: Any, low: float, high: float, whole: bool, *keys: Key) -> float:
        fits = type(value) in (int, float) and abs(value) < 1e300 and low <= value <= high
        if not fits or (whole and value != int(value)):
            self._wrong(value, _number_wanted(low, high, whole), *keys)
        return int(value) if whole else float(value)

    def _table(self, value: Any, wanted: str, *keys: Key) -> "Settings":
        if not isinstance(value, dict):
            self._wrong(value, wanted, *keys)
        return Settings(value, self.name, self._lines, (*self._address, *keys))


def _unknown(what: str, value: str, choices: Collection[str]) -> str:
    near = difflib.get_close_matches(value.lower(), list(choices), 1, 0.7)
    guess = f" Did you mean {near[0]!r}?" if near else ""
    return f"Unknown {what} {value[:60]!r}.{guess} Choose one of: {', '.join(choices)}."


def _text_wanted(choices: Collection[str] | None) -> str:
    return "text in quotes" if choices is None else f"one of these, in quotes: {', '.join(choices)}"


def _number_wanted(low: float, high: float, whole: bool) -> str:
    limits = (f" from {low:g}" if low > -math.inf else "") + (f" up to {high:g}" if high < math.inf else "")
    return f"a {'whole ' * whole}number{limits}"


class _Locator:
    """Finds the line of every key and item in valid TOML, which tomllib does not tell."""

    def __init__(self, text: str) -> None:
        self.lines: dict[Address, int] = {}
        self._tokens, line = list[tuple[str, int]](), 1
        for token in _TOKEN.findall(text + "\n"):
            if token[0] != "#":
                self._tokens.append((token, line))
            line += token.count("\n")
        self._tokens.reverse()
        self._counts: dict[Address, int] = {}
        table: Address = ()
        while self._tokens:
            if self._take("["):
                table = self._header()
            elif not self._take("\n"):
                self._pair(table)

    def _take(self, token: str) -> bool:
        return self._tokens[-1][0] == token and bool(self._tokens.pop())

    def _keys(self, end: str) -> list[str]:
        written = ""
        while not self._take(end):
            written += self._tokens.pop()[0]
        if written.isidentifier():
            return [written]
        keys, nested = [], tomllib.loads(f"{written} = 0")
        while nested:
            ((key, nested),) = nested.items()
            keys.append(key)
        return keys

    def _header(self) -> Address:
        line, listed = self._tokens[-1][1], self._take("[")
        keys = self._keys("]")
        address: Address = ()
        for depth, key in enumerate(keys, 1):
            address += (key,)
            self.lines.setdefault(address, line)
            if listed and depth == len(keys):
                self._counts[address] = self._counts.get(address, -1) + 1
            if address in self._counts:
                address += (self._counts[address],)
        self._take("]")
        self.lines[address] = line
        return address

    def _pair(self, address: Address) -> None:
        line = self._tokens[-1][1]
        for key in self._keys("="):
            address += (key,)
            self.lines.setdefault(address, line)
        self._value(address)

    def _value(self, address: Address) -> None:
        self.lines.setdefault(address, self._tokens[-1][1])
        end, count = "]" if self._take("[") else "}" if self._take("{") else "", 0
        while not end and self._tokens[-1][0] not in ("\n", ",", "]", "}"):
            self._tokens.pop()
        while end and not self._take(end):
            if self._take(",") or self._take("\n"):
                continue
            if end == "}":
                self._pair(address)
            else:
                self._value((*address, count))
                count += 1


def parse_settings(text: str, name: str) -> Settings:
    """Return the top table of some TOML. `name` is what messages call it."""
    try:
        return Settings(tomllib.loads(text), name, _Locator(text).lines)
    except RecursionError:
        raise InputError(f"{name}: Its brackets nest too deeply. Check that it is the right file.") from None
    except ValueError as error:
        cause, _, where = str(error).partition(" (at ")
        found = re.search(r"line (\d+)", where)
        line = found[1] if found else text.rstrip().count("\n") + 1
        raise InputError(
            f"{name}, line {line}: This is not valid TOML: {cause[:1].lower()}{cause[1:]}. Write each key once, as "
            "key = value, with text in straight quotes (single ones around a backslash) and lists in square brackets."
        ) from None


def read_settings(path: FilePath) -> Settings:
    """Return the top table of a TOML file, in any usual encoding. Nothing in it is ever run."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: It cannot be read ({error.strerror}). Check the path.") from None
    text = decoded(data)
    if len(data) > _MOST_BYTES or "\0" in text:
        raise InputError(f"{path}: It is not a short text file. Check that it is the right file.")
    return parse_settings(text, str(path))
