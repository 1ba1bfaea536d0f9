"""Excel workbooks. Each sheet is read as a text table would be."""

import csv
import io
import warnings
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import openpyxl

from segmentation.core.errors import InputError
from studio.formats.items import Item, Options, require_text_bytes
from studio.formats.remarks import remark
from studio.formats.text import tables
from studio.formats.text.parsing import decoded, is_number, table_in

warnings.filterwarnings("ignore", module="openpyxl")


def items(path: Path) -> list[Item]:
    with zipfile.ZipFile(path) as archive:
        require_text_bytes(sum(member.file_size for member in archive.infolist()))
    with path.open("rb") as file:
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        sheets = {sheet.title: _as_text(sheet) for sheet in book.worksheets}
    found, problems = [], []
    for title, text in sheets.items():
        if not any(map(is_number, text.split())):
            continue
        try:
            found += [replace(item, name=title) for item in tables.table_items(table_in(text, "\t"))]
        except InputError as error:
            problems.append(f"Sheet {title!r}: {error}")
    if not found:
        raise InputError(problems[0] if problems else "It holds no table of numbers. Check that it is the right file.")
    return [_remarking(item, problems) for item in found]


def _remarking(item: Item, problems: list[str]) -> Item:
    def load(options: Options) -> Any:
        for problem in problems:
            remark(f"A sheet was passed over. {problem}")
        return item.load(options)

    return replace(item, load=load)


def _as_text(sheet: Any) -> str:
    """Return a sheet with a line for each row, so that messages give its own row numbers."""
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    # The size that a sheet declares is often wrong.
    sheet.reset_dimensions()
    for row in sheet.iter_rows(values_only=True):
        writer.writerow(["" if cell is None else " ".join(str(cell).split()) for cell in row])
        require_text_bytes(text.tell())
    return decoded(text.getvalue().encode())
