"""The files that `tsm init` writes. Whatever text goes into their TOML stays text."""

import os
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from tsm_fenicsx.common._errors import InputError

CASE = "case.toml"
_WIDTH = 100


def write_new(folder: Path, files: Mapping[str, str]) -> None:
    """All or none. No file is replaced, and one beside the case may be there if it is the same."""
    written: list[Path] = []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        new = {}
        for name, text in files.items():
            path, data = folder / name, text.encode(errors="replace")
            if name != CASE and path.is_file() and path.read_bytes() == data:
                continue
            if os.path.lexists(path):
                raise InputError(f"{path} is there already. Move it away, or choose another --out.")
            new[path] = data
        for path, data in new.items():
            path.parent.mkdir(exist_ok=True)
            with path.open("xb") as file:
                written.append(path)
                file.write(data)
        written.clear()
    except OSError as error:
        raise InputError(
            f"Cannot write into {folder}: {error.strerror}. Choose another --out."
        ) from None
    finally:
        for path in written:
            path.unlink()


def comment(text: str, bullet: str = "") -> str:
    plain = "".join(sign if sign.isprintable() else " " for sign in text)
    return textwrap.fill(
        plain,
        _WIDTH,
        initial_indent=f"# {bullet}",
        subsequent_indent="# " + " " * len(bullet),
        break_long_words=False,
        break_on_hyphens=False,
    )


def table(header: str, keys: dict[str, Any], remark: str = "") -> str:
    """Keys whose value is None are left out."""
    lines = [_pair(key, value) for key, value in keys.items() if value is not None]
    return "\n".join(filter(None, [comment(remark), header, *lines]))


def tall_list(key: str, items: list[str]) -> str:
    """An item a line."""
    return "\n".join([f"{key} = [", *(f"  {_value(item)}," for item in items), "]"])


def _pair(key: str, value: Any) -> str:
    """A key such as σ_y needs quotes."""
    name = tomli_w.dumps({key: 0}).removesuffix(" = 0\n")
    return f"{name} = {_value(value)}"


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(_pair(key, item) for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    return tomli_w.dumps({"v": value}).removeprefix("v = ").removesuffix("\n")


def rounded(value: float) -> float:
    """Without the noise that sums and products leave in the last digits."""
    return float(f"{value:.13g}") + 0.0
