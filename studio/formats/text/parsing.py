"""Tables of text, as people and spreadsheets save them."""

import contextlib
import csv
import io
import locale
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from studio.formats.items import FilePath, replacing, require_text_bytes

_NUMBER = re.compile(r"[-+]?(([0-9]+[.,]?[0-9]*|[.,][0-9]+)([ed][-+]?[0-9]+)?|nan|inf)", re.IGNORECASE)
_MISSING = ("", "na", "n/a", "#n/a")
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)}
_COMMENT = re.compile(r"%|#(?!N/A|[A-Z/0]+[!?])")
_UNIT = re.compile(r"[(\[]?(-|[mµμunc]?[mvs]|sec(onds)?|[hms:.]{4,})?[)\]]?", re.IGNORECASE)
_ROW_NAMES = re.compile(r"(name|label|electrode|lead|point|id|n[or]?|number|index|ch(annel)?|t(ime)?|sample)\b", re.I)
_NO_ROW = "Line {} is not a row of the table, as the others are. Complete or remove that line."
_REMARK = re.compile(r"[^\W\d]{4}[\D]*$")
_SUMMARY = re.compile(r"(total|sum|mean|average):?$", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    """Rows of cells, with their line numbers, and the row above them that names the columns."""

    header: list[str]
    rows: list[list[str]]
    lines: list[int]
    preamble: str
    notes: tuple[str, ...] = ()

    def is_numeric(self, column: int) -> bool:
        cells = [row[column] for row in self.rows[:200] if row[column].lower() not in _MISSING]
        return 2 * sum(map(is_number, cells)) > len(cells) or not cells

    def turned(self, corner: str = "") -> "Table":
        """Return the table whose columns are these rows, headed by their first cells."""
        header, *rows = map(list, zip(*self.rows, strict=True))
        if self.header:
            header, rows = [corner, *header], [[name, *row] for name, row in zip(self.header[1:], rows, strict=True)]
        return Table(header, rows, self.lines[:1] * len(rows), self.preamble)

    def numbers(self, columns: Iterable[int], *, gaps: bool = False) -> Array:
        """Return some columns as numbers. With `gaps`, an empty cell is NaN."""
        chosen = list(columns)
        values = np.empty((len(self.rows), len(chosen)))
        self._require_one_decimal_mark(chosen)
        for k, row in enumerate(self.rows):
            try:
                values[k] = [float(row[column].replace(",", ".")) for column in chosen]
            except ValueError:
                values[k] = [self._number(row[column], k, column, gaps) for column in chosen]
        return values

    def _require_one_decimal_mark(self, columns: list[int]) -> None:
        """Beside decimal points, 1,250 may be a thousand times more than it would be read as."""
        texts = [" ".join([row[column] for column in columns]) for row in self.rows]
        points, commas = ([k for k, text in enumerate(texts) if mark in text] for mark in ".,")
        if points and commas:
            raise InputError(
                f"Line {self.lines[min(points, commas, key=len)[0]]} mixes points and commas with the other numbers. "
                "Use one decimal mark, and no thousands separator."
            )

    def _number(self, cell: str, row: int, column: int, gaps: bool) -> float:
        if gaps and cell.lower() in _MISSING:
            return np.nan
        if not is_number(cell):
            raise InputError(
                f"Line {self.lines[row]}, column {column + 1} holds {cell[:40]!r}, not a number. Correct that cell."
            )
        return float(cell.lower().replace(",", ".").replace("d", "e"))


def is_missing(cell: str) -> bool:
    return cell.lower() in (*_MISSING, "nan")


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def number_in(text: str) -> float:
    """Return a number that is written with a decimal point or comma."""
    return float(text.replace(",", "."))


def _eight_bit(data: bytes) -> str:
    """What is not UTF-8 is taken for this computer's own code page, or failing that for Windows' western one."""
    for encoding in ("utf-8-sig", locale.getencoding()):
        with contextlib.suppress(UnicodeError):
            return data.decode(encoding)
    return data.decode("utf-8-sig", errors="surrogateescape").translate(_WESTERN)


def decoded(data: bytes) -> str:
    """Return text in any of the usual encodings."""
    if data[:2] in (b"\xff\xfe", b"\xfe\xff"):
        text = data.decode("utf-32" if data[2:4] == b"\0\0" else "utf-16", errors="replace")
    elif 4 * data[:400].count(0) > len(data[:400]):
        text = data.decode(
            "utf-16-le" if data[1:400:2].count(0) > data[:400:2].count(0) else "utf-16-be", errors="replace"
        )
    else:
        text = _eight_bit(data)
    return re.sub(r"\r\n?", "\n", text).replace("\xa0", " ").replace("−", "-").rstrip("\x1a")


def read_text(path: Path) -> str:
    require_text_bytes(path.stat().st_size)
    return decoded(path.read_bytes())


def _split(text: str, delimiter: str) -> list[tuple[int, list[str]]]:
    source = io.StringIO(text.replace("\t", " ") if delimiter == " " else text)
    reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True)
    rows = [(reader.line_num, [cell.strip() for cell in row if cell or delimiter != " "]) for row in reader]
    return [(line, row) for line, row in rows if any(row)]


def _delimiter(text: str) -> str:
    """Return the delimiter that leaves the fewest cells that are not numbers. A comma is the last resort."""
    sample = "\n".join(line for line in text[:200_000].split("\n")[:60] if not line.lstrip().startswith(("#", "%")))

    if re.fullmatch(r"([^,\n]*\n)*(-?[0-9]+(,[0-9]+)?\n)+.*\n?", sample) and re.search(r"-0,|,0[0-9]", sample):
        # No whole number is written -0 or 05, so this is one column with decimal commas.
        return ";"

    def score(delimiter: str) -> float:
        cells = [cell for _, row in _split(sample, delimiter) if len(row) > 1 for cell in row if cell]
        return sum(len(cell) for cell in cells if is_number(cell))

    tabs = {line.strip(" ").count("\t") for line in sample.split("\n") if line.strip()}
    if len(tabs) == 1 and min(tabs) > 1 and score("\t") and not re.search(r"[0-9] +[-+.0-9]", sample):
        # Numbers within a name, as in "lead 12", do not make spaces the delimiter.
        return "\t"
    return max(("\t", ";", "|", " ", ","), key=score)


def read_table(path: Path) -> Table:
    """Return the table in a file. Titles, comments and empty rows or columns are passed over."""
    text = read_text(path)
    if "\0" in text:
        raise InputError("It is not in a format that is known. The manual lists them under Formats.")
    return table_in(text, _delimiter(text))


def table_in(text: str, delimiter: str) -> Table:
    """Return the table in a text."""
    every = _split(text, delimiter)
    rows = [(line, row) for line, row in every if not _COMMENT.match(row[0])]
    if rows and _SUMMARY.match(rows[-1][1][0]):
        del rows[-1]
    if len(rows) > 2 and rows[-1][0] > rows[-2][0] + 1 == rows[-3][0] + 2 and not any(map(is_number, rows[-1][1])):
        # A remark, set off by an empty line.
        del rows[-1]
    start = _first_row([row for _, row in rows])
    top = [row for _, row in rows[start : start + 20]]
    notes = []
    if (delimiter != " " and _numbers_the_columns(top)) or _names_channels(top):
        notes.append(f"Line {rows[start][0]} was taken for the columns' numbers, not for data.")
        indexed = not rows[start][1][0] and is_number(rows[start + 1][1][0])
        every = [(line, row) for line, row in every if line < rows[start][0]]
        rows, start = [(line, row[indexed:]) for line, row in rows[start + 1 :]], 0
    lines, body = [line for line, _ in rows[start:]], [row for _, row in rows[start:]]
    width = max(max(k for k, cell in enumerate(row) if cell) + 1 for row in body)
    for line, row in zip(lines, body, strict=True):
        if (
            not (any(map(is_number, row)) or sum(cell.lower() in ("na", "n/a") for cell in row) >= 3)
            or 2 * len(row) <= width
            or (len(row) < width and len(body[0]) >= width and is_number(body[0][width - 1]))
        ):
            raise InputError(_NO_ROW.format(line))
    above = [[row[0].lstrip("#% "), *row[1:]] for line, row in every if line < lines[0]]
    above = [row[1:] if len(row) > width and not row[0] else row for row in above]
    preamble = "\n".join(delimiter.join(row).strip(delimiter) for row in above)
    above = [_with_units(row) if delimiter == " " else row for row in above]
    header = _header([row for row in above if 2 * sum(map(bool, row)) > width and len(row) >= width - 1])
    if header and len(last := above[-1]) >= width > 2 and last[0] and not any(last[1:]):
        raise InputError(_NO_ROW.format(max(line for line, _ in every if line < lines[0])))
    if delimiter == " " and len(header) > width and not {"x", "y", "z"} <= {cell[:1].lower() for cell in header}:
        # Nothing says which of these words belong to which column.
        header = []
    if len(header) == width - 1 > 0 and not _ROW_NAMES.match(header[0]) and _has_row_names(body, width):
        header = ["", *header]
    if delimiter != " " and (empty := [cell for cell in header[width:] if cell]):
        notes.append(f"These columns are empty, and were left out: {', '.join(empty)}.")
    body = [row + [""] * (width - len(row)) for row in body]
    header = header and header + [""] * (width - len(header))
    used = [k for k in range(width) if any(row[k] for row in body) or (header and header[k])]
    header = [header[k] for k in used] if header else []
    return Table(header, [[row[k] for k in used] for row in body], lines, preamble, tuple(notes))


def _first_row(rows: list[list[str]]) -> int:
    """Return where the numbers begin, under any titles and header."""

    def count(row: list[str]) -> int:
        return sum(map(is_number, row))

    usual = Counter(count(row) for row in rows[:500] if count(row)).most_common()
    if not usual:
        raise InputError("It holds no table of numbers. Check that it is the right file.")
    most = max(usual, key=lambda pair: (pair[1], pair[0]))[0]
    start = next(k for k, row in enumerate(rows) if 2 * count(row) > most or count(row) >= 3)
    following = rows[min(start + 1, len(rows) - 1)]
    is_remark = _REMARK.match(rows[start][0]) or (len(rows[start]) > 3 and _counts(rows[start]))
    if not count(following) and sum(map(bool, following)) >= most and is_remark:
        # A line such as "Date, 12, 3, 2024" or "1, 2, 3, 4" above the header.
        return start + 1 + _first_row(rows[start + 1 :])
    timed = re.match(r"t(ime)?\b|sample|.*[(\[]m?s[)\]]", rows[start][0], re.IGNORECASE)
    numbered = re.match(r"ch(an|$)|lead|electrode", rows[start][0], re.IGNORECASE) and _counts(rows[start][1:])
    if is_number(following[0]) and (timed or numbered):
        return start + 1
    # Rows with gaps belong to the table also where they come first.
    full = rows[start]
    while start and len(row := rows[start - 1]) == len(full):
        cells = [cell for cell, below in zip(row, full, strict=True) if is_number(below)]
        headed = start > 1 and all(rows[start - 2]) and len(rows[start - 2]) == len(full)
        if not (any(cells) or headed) or not all(is_number(cell) or cell.lower() in _MISSING for cell in cells):
            break
        start -= 1
    return start


def _counts(cells: list[str]) -> bool:
    start = int(cells[0]) if cells and re.fullmatch("[0-9]{1,5}", cells[0]) else 0
    return cells == [str(start + k) for k in range(len(cells))]


def _numbers_the_columns(rows: list[list[str]]) -> bool:
    """Return whether the first row counts the columns: far, or beside an index, or over fractions, as in pandas."""
    corner = not rows[0][0]
    first, cells = rows[0][corner:], [cell for row in rows[1:] for cell in row[corner:]]
    if len(rows) < 2 or not _counts(first):
        return False
    if len(first) > 4 and not any(_counts(row[corner:]) for row in rows[1:]):
        return True
    indexed = corner and len(first) > 1 and all(row[0].isdigit() or not is_number(row[0]) for row in rows[1:])
    return indexed or (len(first) > 2 and sum("." in cell or "," in cell for cell in cells) > 0.9 * len(cells))


def _names_channels(rows: list[list[str]]) -> bool:
    """Return whether the first row lists channels: rising whole numbers over fractions, or 1, 2, 3, 4 over others."""
    first, cells = rows[0], [cell for row in rows[1:] for cell in row]
    if len(rows) < 5 or len(first) < 4 or not all(re.fullmatch("[1-9][0-9]{0,3}", cell) for cell in first):
        return False
    if (np.diff(np.array(first, int)) <= 0).any():
        return False
    if sum("." in cell or "," in cell for cell in cells) > 0.9 * len(cells):
        return True
    if _counts(first) and not any(map(_counts, rows[1:])):
        # Rows of four positive whole numbers may be a mesh's cells.
        return len(first) > 4 or any(cell.startswith("-") or not cell.isdigit() or cell == "0" for cell in cells)
    return False


def _has_row_names(body: list[list[str]], width: int) -> bool:
    """Return whether rows of numbers begin with a name or their own number, which R leaves without a heading."""
    named = all(row[0] == str(k) or not is_number(row[0]) for k, row in enumerate(body[:20], 1))
    return named and len(body[0]) >= width and is_number(body[0][width - 1])


def _with_units(words: list[str]) -> list[str]:
    """Join "x" and "(mm)", which spaces have split."""
    cells: list[str] = []
    for word in words:
        if cells and cells[-1][-1:].isalnum() and re.fullmatch(r"[(\[].+[)\]]", word):
            cells[-1] += f" {word}"
        else:
            cells.append(word)
    return cells


def _header(rows: list[list[str]]) -> list[str]:
    """Return the last row, or the last two joined if the last holds only units."""
    rows = [[c[1:-1] for c in row] if all(re.fullmatch("'.*'", c) for c in row) else row for row in rows]
    if len(rows) > 1 and all(map(_UNIT.fullmatch, rows[-1])):
        units = [cell.strip("()[]-") for cell in rows[-1]] + [""] * len(rows[-2])
        pairs = zip(rows[-2], units, strict=False)
        return [f"{name} ({unit})" if unit and not name.endswith((")", "]")) else name for name, unit in pairs]
    return rows[-1] if rows else []


def _needs_guard(cell: str) -> bool:
    """Return whether a name would be taken for a formula, a comment or a total."""
    return bool(re.match(r"'*[-=+@\t\r#%]", cell) or _SUMMARY.match(cell.lstrip("'")))


def as_text(cell: str) -> str:
    """Return a name as it was before `write_table` guarded it."""
    return cell[1:] if cell.startswith("'") and _needs_guard(cell) else cell


def write_table(path: FilePath, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a CSV file in which no text is a formula to a spreadsheet."""

    def guarded(row: Sequence[object]) -> list[object]:
        return [f"'{cell}" if isinstance(cell, str) and _needs_guard(cell) else cell for cell in row]

    with replacing(path) as partial, partial.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(guarded(header))
        writer.writerows(map(guarded, rows))
