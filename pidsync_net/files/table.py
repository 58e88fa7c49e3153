"""Rows and numbers from delimited text, as editors and spreadsheets write it."""

import csv
import re
from typing import NamedTuple

from pidsync_net.errors import InputError, excerpt

_QUOTED = re.compile(r'"[^"]*"')
# A spreadsheet's error, such as #N/A, is a damaged cell and no comment.
_COMMENT = re.compile(r"\s*(%|#(?!N/A|[A-Z/0]+[!?]))")
_TRAILING_COMMENT = re.compile(r'("[^"]*")|\s#(?:\s.*)?$')
_EXCEL_SEPARATOR = re.compile(r"sep=(.)", re.IGNORECASE)
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_THOUSANDS_OR_DECIMAL = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


class Row(NamedTuple):
    line: int
    cells: list[str]
    separator: str

    def number(self, column: int) -> float:
        """The cell's value. A decimal comma is accepted where it cannot mean thousands."""
        cell = self.cells[column].replace("\u2212", "-")
        if not is_number(cell):
            raise InputError(
                f"line {self.line}: {excerpt(cell)} is not a number. Write it like 0.5 or 1e-3."
            )
        if self.separator != ";" and _THOUSANDS_OR_DECIMAL.fullmatch(cell):
            raise InputError(
                f"line {self.line}: the comma in {cell} could mark decimals or thousands. "
                f"Write {cell.replace(',', '.')} or {cell.replace(',', '')}."
            )
        return float(cell.replace(",", "."))


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def read_rows(text: str) -> list[Row]:
    """The rows and columns that hold something, without comments or trailing empty cells."""
    lines = [
        (number, _TRAILING_COMMENT.sub(lambda match: match[1] or "", line))
        for number, line in enumerate(text.split("\n"), 1)
        if not _COMMENT.match(line)
    ]
    lines = [(number, line) for number, line in lines if line.strip()]
    if lines and (declared := _EXCEL_SEPARATOR.fullmatch(lines[0][1].strip())):
        separator, lines = declared[1], lines[1:]
    else:
        separator = _find_separator([line.strip() for _, line in lines[:200]])
    rows = [Row(number, _cells(number, line, separator), separator) for number, line in lines]
    used = sorted({column for row in rows for column, cell in enumerate(row.cells) if cell})
    return [
        row._replace(cells=[row.cells[column] for column in used if column < len(row.cells)])
        for row in rows
        if row.cells
    ]


def _cells(number: int, line: str, separator: str) -> list[str]:
    if separator == " ":
        line = line.replace("\t", " ").strip()
    try:
        if line.count('"') % 2:
            raise csv.Error("a quote is not closed on this line")
        parsed = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error as error:
        raise InputError(f"line {number}: {error}. Keep each cell short and on one line.") from None
    cells = [cell.strip() for cell in parsed]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _find_separator(lines: list[str]) -> str:
    bare = [_QUOTED.sub("_", line) for line in lines]
    for separator in "\t;|,":
        if 2 * sum(separator in line for line in bare) > len(bare):
            decimal_commas = all(re.fullmatch(r"([^\s,]+\s+){2,}\d+(,\d+)?", x) for x in bare)
            return " " if separator == "," and decimal_commas else separator
    return " "
