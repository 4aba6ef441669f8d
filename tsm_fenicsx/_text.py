"""Text as editors save it: any byte-order mark, any line ending."""

import codecs
import re

from tsm_fenicsx._errors import InputError

_MARKS = (  # UTF-32 first, since its mark begins as that of UTF-16 does
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decoded(data: bytes) -> tuple[str, bool]:
    """The text with plain line ends, and whether Windows-1252 had to be guessed for it."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and 0 in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text, guessed = data.decode(encoding), False
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError("It is not readable as text. Save it as UTF-8.") from None
        text, guessed = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace"), True
    # A DOS editor may end a file with Ctrl-Z.
    return re.sub(r"\r+\n|\r", "\n", text).lstrip("\ufeff").rstrip("\x1a\x00"), guessed
