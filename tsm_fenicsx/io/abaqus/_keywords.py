"""An Abaqus or CalculiX deck as a list of keywords, with its included files in their places."""

import math
import os
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from tsm_fenicsx.case._file import existing_spelling
from tsm_fenicsx.common._errors import InputError, unreadable
from tsm_fenicsx.common._text import decoded
from tsm_fenicsx.io.abaqus._vocabulary import TITLES, full_parameters, spelled_out, word

LARGEST_LABEL = 10**12
_MOST_INCLUDES = 100  # of one file, and within each other
_DATA_IN_A_FILE = {
    *("NODE", "ELEMENT", "AMPLITUDE", "EQUATION", "MPC", "INITIALCONDITIONS", "TEMPERATURE"),
}
_SHOWN = 40  # characters of a wrong value

_STARRED = re.compile(r"^[ \t]*\*.*", re.MULTILINE)
_FIELD = re.compile(r'(?:^|,)((?:"[^"]*"|[^,])*)')
_FORTRAN = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?: *[de] *([+-]?\d+)|([+-]\d+))?", re.I)
# A keyword line may also end in a comma for no reason, so the next must look like a parameter.
_FLAGS = "|".join(
    flag[:length]
    for flag in ("generate", "nlgeom", "explicit", "perturbation")
    for length in range(3, len(flag) + 1)
)
_PARAMETER = re.compile(
    rf'\n[ \t]*(?:[a-z][^,="\n]*=|(?:{_FLAGS}|internal|unsorted|direct)[ \t]*(?=,|$)).*',
    re.I | re.MULTILINE,
)


class Place(NamedTuple):
    path: Path
    line: int

    def __str__(self) -> str:
        return f"{self.path}, line {self.line}"

    def error(self, problem: str) -> InputError:
        error = DeckError(f"{self}: {problem}")
        error.place = self
        return error


class DeckError(InputError):
    place: Place


class Row(NamedTuple):
    """A data line. A field that is empty or left off stands for its default."""

    place: Place
    fields: list[str]

    def text(self, index: int) -> str:
        return self.fields[index] if index < len(self.fields) else ""

    def number(self, index: int, default: float = 0.0) -> float:
        return number(self.text(index), self.place) if self.text(index) else default

    def numbers(self, start: int, stop: int) -> list[float]:
        return [self.number(index) for index in range(start, stop)]

    def whole(self, index: int) -> int:
        text = self.text(index)
        value = int(text) if text.isdecimal() and len(text) < _SHOWN else number(text, self.place)
        if value != int(value) or not 0 <= value < LARGEST_LABEL:
            raise self.place.error(f"Give a whole number below 10¹², not {text[:_SHOWN]!r}.")
        return int(value)

    def integer(self, index: int, default: int) -> int:
        """It may be negative. Zero stands for the default too."""
        text = self.text(index) or "0"
        size = Row(self.place, [text.removeprefix("-")]).whole(0)
        return (-size if text.startswith("-") else size) or default


@dataclass(eq=False)
class Keyword:
    place: Place
    title: str  # such as "*SOLID SECTION"
    parameters: dict[str, str]
    data: list[tuple[Place, str]] = field(default_factory=list)  # text, and where it begins
    problem: InputError | None = None  # why a <parameter> in it has no value

    @cached_property
    def name(self) -> str:
        return word(self.title[1:])

    def option(self, parameter: str, default: str = "") -> str:
        return word(self.parameters.get(parameter, default))

    def number(self, parameter: str, default: float = 0.0) -> float:
        return self._as_row(self.parameters.get(parameter, "")).number(0, default)

    def integer(self, parameter: str, default: int | None = None) -> int:
        """It is required, unless it has a default."""
        text = self.required(parameter) if default is None else self.parameters.get(parameter, "")
        return self._as_row(text).integer(0, default or 0)

    def _as_row(self, text: str) -> Row:
        if self.problem and "<" in text:
            raise self.problem
        return Row(self.place, [text])

    def required(self, parameter: str) -> str:
        if not self.parameters.get(parameter):
            raise self.place.error(f"{self.title} has no {parameter}=. Add it.")
        return self.parameters[parameter]

    def rows(self) -> Iterator[Row]:
        if self.problem:
            raise self.problem
        for (path, first), text in self.data:
            for line, content in enumerate(text.split("\n"), first):
                if content.strip():
                    yield Row(Place(path, line), _fields(content))

    def filled_rows(self) -> Iterator[Row]:
        """Without those of mere commas."""
        return (row for row in self.rows() if row.fields)

    def first_row(self) -> Row:
        return next(self.rows(), Row(self.place, []))


def number(text: str, place: Place) -> float:
    try:
        value = float(text)
    except ValueError:
        found = _FORTRAN.fullmatch(text) if len(text) < _SHOWN else None
        value = float(f"{found[1]}e{found[2] or found[3] or 0}") if found else math.nan
    if not abs(value) < 1e100:
        cure = "Write finite numbers, with commas between them."
        if text.startswith("<"):
            cure = "Give that name a value under *PARAMETER, in the same letter case."
        raise place.error(f"{text[:_SHOWN]!r} is not a number. {cure}")
    return value


def read_keywords(path: Path) -> tuple[list[Keyword], list[str]]:
    """The keywords, and warnings about how they were read."""
    reader = _Reader()
    try:
        reader.read([path])
    except OSError as error:
        raise unreadable("deck", Path(error.filename or path), error) from None
    return reader.keywords, reader.warnings


class _Reader:
    def __init__(self) -> None:
        self.keywords: list[Keyword] = []
        self.warnings: list[str] = []
        self._open: Keyword | None = None  # takes the data lines, also those of an included file
        self._readings: Counter[Path] = Counter()

    def read(self, files: list[Path]) -> None:
        """Reads the last of these files, each of which includes the next."""
        path, text, position, line = files[-1], self._text(files[-1]), 0, 1
        while True:
            starred = _STARRED.search(text, position)
            data = text[position : starred.start() if starred else None]
            if self._open and data.strip():
                self._open.data.append((Place(path, line), data))
            if not starred:
                return
            line, position = line + data.count("\n"), starred.end()
            lines = [starred[0].strip()]
            if lines[0].startswith("**"):
                continue
            while lines[-1].endswith(",") and (more := _PARAMETER.match(text, position)):
                lines.append(more[0].strip())
                position = more.end()
            self._add(_keyword(Place(path, line), "".join(lines)), files)
            line += len(lines) - 1

    def _text(self, path: Path) -> str:
        try:
            text, guessed = decoded(path.read_bytes())
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        # A comment in a code page does no harm.
        if guessed and not all(each.isascii() or each[:2] == "**" for each in text.split("\n")):
            self.warnings.append(
                f"{path} was read as Windows-1252. If names look wrong, save it as UTF-8."
            )
        return text.replace("\xa0", " ")

    def _add(self, keyword: Keyword, files: list[Path]) -> None:
        self.keywords.append(keyword)
        if keyword.name != "INCLUDE":
            self._open = keyword
        listed = keyword.name in _DATA_IN_A_FILE and "INPUT" in keyword.parameters
        if keyword.name == "INCLUDE" or listed:
            self.read([*files, self._included(keyword, files)])

    def _included(self, keyword: Keyword, files: list[Path]) -> Path:
        name, place = keyword.required("INPUT"), keyword.place
        found = [path for file in reversed(files) if (path := _file(file.parent, name))]
        if not found:
            raise place.error(
                f"There is no file {name!r} in {files[-1].parent.absolute()}. Correct INPUT=."
            )
        path, real = found[0], found[0].resolve()
        if other := next((each for each in found if each.resolve() != real), None):
            self.warnings.append(f"{place}: {name!r} is taken as {path}, and not as {other}.")
        if real in map(Path.resolve, files):
            cycle = " includes ".join(file.name for file in (*files, path))
            raise place.error(f"The includes form a cycle: {cycle}. Remove this line.")
        self._readings[real] += 1
        if max(self._readings[real], len(files)) > _MOST_INCLUDES:
            raise place.error(
                f"{name!r} is included more than {_MOST_INCLUDES} times, or that many files deep. "
                "Include fewer files."
            )
        return path


def _file(folder: Path, name: str) -> Path | None:
    """A deck from Windows may spell a file's name in any letter case."""
    if "\0" in name:
        return None
    found = [existing_spelling(folder, name)]
    if not os.path.exists(found[0]):  # noqa: PTH110 (Path raises on a long name)
        found = [folder]
        for part in name.replace("\\", "/").split("/"):
            found = [each for parent in found for each in _entries(parent, part)]
    return found[0] if len(found) == 1 and found[0].is_file() else None


def _entries(folder: Path, name: str) -> list[Path]:
    if name in (".", ".."):
        return [folder / name]
    return [each for each in folder.glob("*") if each.name.casefold() == name.casefold()]


def _keyword(place: Place, line: str) -> Keyword:
    title, *others = _fields(line)
    pairs = (each.partition("=") for each in others if each)
    parameters = {word(key): value.strip() for key, _, value in pairs}
    name = spelled_out(word(title[1:]), TITLES)
    if name == "INCLUDE" and "FILE" in parameters:  # an older spelling
        parameters.setdefault("INPUT", parameters.pop("FILE"))
    title = TITLES.get(name, "*" + " ".join(title[1:].upper().split()))
    return Keyword(place, title, full_parameters(name, parameters))


def _fields(line: str) -> list[str]:
    if '"' in line:
        fields = [each.replace('"', "").strip() for each in _FIELD.findall(line)]
    else:
        fields = list(map(str.strip, line.split(",")))
    while fields and not fields[-1]:
        fields.pop()
    return fields
