"""Rows and numbers from delimited text, as editors and spreadsheets write it."""

import csv
import re
from collections.abc import Iterator
from typing import NamedTuple

from pidsync_net.errors import InputError, excerpt

_QUOTED = re.compile(r'"[^"]*"')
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


def read_rows(text: str) -> Iterator[Row]:
    """The rows that hold something, without comments and without empty cells at either end."""
    lines = [
        (number, _TRAILING_COMMENT.sub(lambda match: match[1] or "", line).strip())
        for number, line in enumerate(text.split("\n"), 1)
        if not line.lstrip().startswith(("#", "%"))
    ]
    lines = [(number, line) for number, line in lines if line]
    if lines and (declared := _EXCEL_SEPARATOR.fullmatch(lines[0][1])):
        separator, lines = declared[1], lines[1:]
    else:
        separator = _find_separator([line for _, line in lines[:200]])
    for number, line in lines:
        spaced = line.replace("\t", " ") if separator == " " else line
        try:
            cells = next(csv.reader([spaced], delimiter=separator, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(f"line {number}: {error}. Check its quotes.") from None
        cells = [cell.strip() for cell in cells]
        filled = [index for index, cell in enumerate(cells) if cell]
        if filled:
            yield Row(number, cells[filled[0] : filled[-1] + 1], separator)


def _find_separator(lines: list[str]) -> str:
    bare = [_QUOTED.sub("_", line) for line in lines]
    for separator in "\t;|,":
        if 2 * sum(separator in line for line in bare) > len(bare):
            decimal_commas = all(re.fullmatch(r"([^\s,]+\s+){2,}\d+(,\d+)?", x) for x in bare)
            return " " if separator == "," and decimal_commas else separator
    return " "
