"""Reads the chosen columns of a table."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tsm_fenicsx.case.csv._body import body_of
from tsm_fenicsx.case.csv._headings import columns_named, headings_of
from tsm_fenicsx.case.csv._numbers import LineError, check_numeric, decimal_mark, has_unit, value_of
from tsm_fenicsx.case.csv._rows import table_rows
from tsm_fenicsx.common._arrays import Floats
from tsm_fenicsx.common._errors import InputError, choices
from tsm_fenicsx.common._text import absence, counted, read_text

type Column = str | int  # a heading, with or without its unit, or a number from 1


@dataclass(frozen=True)
class Numbers:
    values: Floats  # (row, column)
    lines: list[int]  # of each row, in the file
    headings: list[str]  # of each column, with its unit, and empty where there is none


def read_numbers(path: Path, columns: Sequence[Column]) -> Numbers:
    """These columns, in this order. The others may hold anything."""
    sheet = Sheet(path, is_pairs=len(columns) > 1)
    return sheet.numbers([sheet.find(column) for column in columns])


class Sheet:
    """A table whose cells are still text, for a caller that chooses by what it has.

    Its methods count columns from 0.
    """

    def __init__(self, path: Path, is_pairs: bool = False) -> None:
        """`is_pairs` says that it has two columns at least, so that 210,5 is not one number."""
        if fault := absence(path):
            raise InputError(fault)
        self._path, (text, _) = path, read_text("table", path)
        with self._naming_the_file():
            rows, self._separator = table_rows(text, is_pairs)
            self._body = body = body_of(rows, self._separator)
            self._above = [row for row in rows if row.line < body[0].line]
            self._width = max(row.width for row in body)
            valued = {column for own in {row.valued for row in body} for column in own}
            valued |= {i for i in range(self._width) if has_unit(body[0][i])}
            self.numeric = sorted(valued) or [0]
            self._heads = headings_of(self._above, body, self.numeric, self._separator)
        width = max([self._width, *(row.width for row in self._heads)])
        self.names = [[row[i] for row in self._heads if row[i]] for i in range(width)]
        if len(self.numeric) > 1 and self._heads and not self.names[0] and self.counts_rows(0):
            self.numeric.remove(0)  # the index that pandas and R write

    @property
    def filled(self) -> list[int]:
        return [i for i in range(self._width) if any(row[i] for row in self._body)]

    def heading(self, column: int) -> str:
        return " ".join(self.names[column])

    def choices(self, given: str = "") -> str:
        """The cure for a column that is missing or not known."""
        listed = choices(given, [self.heading(i) or str(i + 1) for i in self.numeric])
        if self._heads or not self._above:
            return listed
        return (
            f"Line {self._above[-1].line} does not have one name for each of the "
            f"{counted(self._width, 'column')}: put names with spaces in quotes, and with decimal "
            f"commas separate the columns by semicolons. {listed}"
        )

    def counts_rows(self, column: int) -> bool:
        cells = [row[column] for row in self._body]
        return any(cells == [*map(str, range(start, start + len(cells)))] for start in (0, 1))

    def find(self, column: Column) -> int:
        found = columns_named(column, self.names) if isinstance(column, str) else []
        if len(found) > 1:
            found = [each for each in found if each in self.numeric] or found
        if len(found) > 1:
            numbers = " and ".join(f"{each + 1} ({self.heading(each)})" for each in found)
            raise InputError(
                f"{self._path} has no single column {column!r}: it may be {numbers}. Give the "
                "whole heading, or the number."
            )
        if found:
            return found[0]
        if (text := str(column)).isdecimal() and 0 < int(text) <= self._width:
            return int(text) - 1
        raise InputError(f"{self._path} has no single column {column!r}. {self.choices(text)}")

    def numbers(self, columns: Sequence[int]) -> Numbers:
        cells = [(row.line, row[column]) for row in self._body for column in columns]
        with self._naming_the_file():
            for line, cell in cells:
                check_numeric(line, cell)
            self._check_rows(columns)
            others = (cell for row in self._body for cell in row.cells)
            mark = decimal_mark(cells, others, usual="," if self._separator == ";" else ".")
            values = np.reshape([value_of(*each, mark) for each in cells], (-1, len(columns)))
        return Numbers(values, [row.line for row in self._body], [*map(self.heading, columns)])

    def _check_rows(self, columns: Sequence[int]) -> None:
        # A comma in a number or a name pushes the cells after it to the right.
        room = max(len(row.cells) for row in self._heads or self._body[:1])
        for row in self._body:
            if self._separator == "," and row.valued and row.valued[-1] >= room:
                raise LineError(
                    row.line,
                    f"It has {len(row.valued)} numbers in {row.width} cells, and the first row has "
                    f"{room} cells. With decimal commas, separate the columns by semicolons.",
                )
        for row in self._body:
            if (count := sum(bool(row[column]) for column in columns)) < len(columns):
                gap = f"It has {count} of {len(columns)} numbers" if count else "A cell is empty"
                raise LineError(row.line, f"{gap}. Fill it in, or remove the row.")

    @contextlib.contextmanager
    def _naming_the_file(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{self._path}{error}") from None
