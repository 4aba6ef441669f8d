"""A case file's tables, however an editor saved it."""

import codecs
import os
import re
import tomllib
import unicodedata
from pathlib import Path
from typing import Any

from tsm_fenicsx._errors import InputError, unreadable

_MARKS = (  # UTF-32 first, since its mark begins as that of UTF-16 does
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_HINTS = (
    (r"\\", "Write a path with forward slashes, or put it in single quotes."),
    ("[“”„‘’]", "Use straight quotes."),
    ("[−–]", "Use a plain hyphen for the minus sign."),
    (r"=\s*[+-]?\d+,\d", "Write numbers with a decimal point."),
    (r"\d\.(?!\d)|(?<![\w\]])\.\d", "A number needs a digit on each side of its point."),
    (r"=\s*[+-]?[\d.]+([eE][+-]?\d+)?\s*[A-DF-Za-df-z]", "Write numbers without units."),
    (r"=\s*[A-Za-z]", "Put text in quotes."),
    ("", "Correct that line."),
)


def read_tables(path: Path) -> tuple[dict[str, Any], list[str]]:
    """The tables, and warnings about how they were read."""
    try:
        text, warnings = _decoded(path.read_bytes(), path)
    except OSError as error:
        raise unreadable("case file", path, error) from None
    # A DOS editor may end a file with Ctrl-Z, and a web page puts no-break spaces into pasted text.
    text = re.sub(r"\r+\n|\r", "\n", text).rstrip("\x1a\x00")
    text = re.sub(r"""("[^"\n]*"|'[^'\n]*')|\xa0""", lambda match: match[1] or " ", text)
    try:
        return tomllib.loads(text), warnings
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}.{_hint(text, str(error))}") from None


def existing_spelling(folder: Path, name: str) -> Path:
    """The file that `name` means, also when it was typed on Windows or macOS."""
    portable = name.strip().replace("\\", "/")
    spellings = [name, *(unicodedata.normalize(form, portable) for form in ("NFC", "NFD"))]
    paths = [folder / os.path.expanduser(spelling) for spelling in spellings]  # noqa: PTH111
    return next(filter(os.path.exists, paths), paths[0])


def _decoded(data: bytes, path: Path) -> tuple[str, list[str]]:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and 0 in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        return data.decode(encoding).lstrip("\ufeff"), []
    except UnicodeDecodeError:
        if encoding != "utf-8-sig":
            raise InputError(f"{path} is not readable as text. Save it as UTF-8.") from None
    return data.decode("cp1252", errors="replace"), [
        f"{path} is not UTF-8, and was read as Windows-1252. If names look wrong, save it as UTF-8."
    ]


def _hint(text: str, complaint: str) -> str:
    if not (found := re.search(r"at line (\d+)", complaint)):
        return " Close the last quote or bracket."
    line = text.split("\n")[int(found[1]) - 1].strip()[:200]
    if "twice" in complaint or "overwrite" in complaint:
        return f" The line is {line!r}. Give each key and table once."
    hint = next(hint for pattern, hint in _HINTS if re.search(pattern, line))
    return f" The line is {line!r}. {hint}"
