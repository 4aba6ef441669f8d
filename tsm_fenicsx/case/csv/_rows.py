"""From a table's text to its rows of cells."""

import csv
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from functools import cached_property

from tsm_fenicsx.case.csv._numbers import SHEET_ERROR, LineError, is_number, is_value

_PLAIN = str.maketrans("−–\xa0\u202f\u2009’", "--   '", "\u200b\ufeff")
_PLAIN |= str.maketrans("０１２３４５６７８９．，－", "0123456789.,-")
_GROUPING_SPACE = re.compile(r"(?<=\d)[\xa0\u202f\u2009](?=\d{3}(?!\d))")
_COMMENT = re.compile(rf"\s*(?!{SHEET_ERROR})(#+|%+|//|!)")
_REMARK = re.compile(r"(?<=\d)\s+#(\s|[^\W\d])[^;\t|]*$")
_RULE = re.compile(r"[-=_+*:|#%\s]*[-=_*]{3}[-=_+*:|\s]*|\s*```\w*\s*")
_OPEN_QUOTE = re.compile(r'(^|[;,\t])"[^"]*$')
_LINES_IN_A_CELL = 4
_SAMPLE = 200  # lines, from the end


@dataclass(frozen=True)
class TableRow:
    line: int
    text: str
    cells: list[str]
    is_comment: bool
    is_apart: bool  # an empty line or a rule stands before it

    @cached_property
    def valued(self) -> tuple[int, ...]:
        """The columns that hold a value."""
        return tuple(column for column, cell in enumerate(self.cells) if is_value(cell))

    @property
    def width(self) -> int:
        return max((column + 1 for column, cell in enumerate(self.cells) if cell), default=0)

    def __getitem__(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def table_rows(text: str, is_pairs: bool) -> tuple[list[TableRow], str]:
    """With their separator. `is_pairs` says that there are two columns at least."""
    lines = _lines(unicodedata.normalize("NFC", _GROUPING_SPACE.sub("", text)).translate(_PLAIN))
    comments = {number for number, line in lines.items() if _COMMENT.match(line)}
    if not any(re.search(r"\d", line) for n, line in lines.items() if n not in comments):
        comments -= {n for n in comments if re.match(r"#\d", lines[n])}  # specimens #1, #2, ...
    lines |= {n: _REMARK.sub("", line) for n, line in lines.items() if "#" in line}
    separator = _separator(lines, comments, is_pairs)
    return [
        TableRow(n, line, cells_of(n, line, separator), n in comments, n - 1 not in lines)
        for n, line in lines.items()
    ], separator


def uncommented(text: str) -> str:
    return text[found.end() :] if (found := _COMMENT.match(text)) else text


def cells_of(number: int, line: str, separator: str) -> list[str]:
    if separator == " ":
        line = line.replace("\t", " ").strip()
    if '"' not in line:
        return line.split() if separator == " " else [*map(str.strip, line.split(separator))]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        raise LineError(number, "This is no row of a table. Save the file as CSV.") from None
    return [cell.strip() for cell in cells]


def _lines(text: str) -> dict[int, str]:
    """Those that hold anything, by their number. A quoted cell may run over several."""
    lines = text.split("\n")
    for at, line in enumerate(lines):
        if line.count('"') % 2 and _OPEN_QUOTE.search(line):
            ahead = range(at + 1, min(at + _LINES_IN_A_CELL, len(lines)))
            if end := next((each + 1 for each in ahead if lines[each].count('"') % 2), 0):
                lines[at:end] = [" ".join(lines[at:end]), *[""] * (end - at - 1)]
    return {
        number: line
        for number, line in enumerate(lines, start=1)
        if line.strip(' \t,;|"') and not _RULE.fullmatch(line)
    }


def _separator(lines: dict[int, str], comments: set[int], is_pairs: bool) -> str:
    """The lines with numbers vote, and those that begin with one count for more than a title."""
    last = [number for number in lines if number not in comments][-_SAMPLE:]
    texts = {n: re.sub(r'"[^"]*"', lambda cell: _stand_in(cell[0]), lines[n]).strip() for n in last}
    has_comma = any("," in text and not _vote(text, True) for text in texts.values())
    votes = {n: vote for n, text in texts.items() if (vote := _vote(text, has_comma))}
    counts: Counter[str] = Counter()
    for number, vote in votes.items():
        counts[vote] += 5 if re.match(r"[-+.;,|\s]*\d", texts[number]) else 1
    # A lone number fits every separator, as in a row with gaps.
    lone, best = counts.pop("alone", 0), max(";\t| ,", key=lambda each: counts[each])
    if not counts[best] or (counts[best] < lone / 5 and not is_pairs):
        return ";" if any(texts[n].endswith(";") for n in votes) else "\t"
    own = {number: lines[number] for number, vote in votes.items() if vote in (best, "alone")}
    if is_pairs or best not in " ," or not all(is_number(line.strip()) for line in own.values()):
        return best
    return _one_column_or_two(lines, own, best)


def _stand_in(quoted: str) -> str:
    return "0" if is_value(quoted[1:-1].strip()) else "text"


def _vote(line: str, heading_has_comma: bool) -> str | None:
    line = line.replace(",\t", ", ")
    for separator in ";\t|":
        cells = [cell.strip() for cell in line.split(separator)]
        if len(cells) > 1 and any(map(is_value, cells)):
            is_mixed = any(is_value(c) and " " in c and not is_number(c) for c in cells)
            return " " if separator == "\t" and is_mixed else separator
    words = line.split()
    numbers = [word for word in words if is_number(word) and not word.endswith(",")]
    if numbers and "," not in line:
        return " " if len(words) > 1 else "alone"
    spaced = numbers and len(words) > 1 and all(w in numbers for w in words if "," in w)
    if spaced and (len(numbers) > 1 or not heading_has_comma):
        return " "
    return "," if "," in line and any(is_value(cell.strip()) for cell in line.split(",")) else None


def _one_column_or_two(lines: dict[int, str], numeric: dict[int, str], mark: str) -> str:
    """Rows such as 210,5 or 210 500 are two numbers, or one."""
    first = min(numeric)
    above = [uncommented(line) for number, line in lines.items() if number < first]
    names = cells_of(first, re.sub(r"[(\[].*?[)\]]", "", above[-1]), mark) if above else []
    if len(names) > 1 or (mark == " " and not above):
        return mark
    if mark == "," and any("." in line for line in numeric.values()) and not above:
        return mark
    wholes = [line.strip().partition(mark)[0] for line in numeric.values()]
    counts = wholes in ([str(start + row) for row in range(len(wholes))] for start in (0, 1))
    if (above and not counts) or not all(mark in line.strip() for line in numeric.values()):
        return "\t"
    one = "a decimal comma" if mark == "," else "grouped thousands"
    raise LineError(
        first,
        f"{lines[first]!r} may be two numbers, or one with {one}. "
        "Add a first row that names each column.",
    )
