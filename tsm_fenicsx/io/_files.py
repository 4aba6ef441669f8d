"""Files that appear whole or not at all."""

import contextlib
import errno
import io
import json
import os
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tsm_fenicsx.common._rows import Rows, pieces, size_of

# Up to so many bytes, an archive is built in memory: its many small writes cost more than a copy.
_SMALL = 2**20
_DRAFT = ".draft-"
# What reading a file raises if it is gone, cut short or changed.
DAMAGE = (OSError, EOFError, ValueError, LookupError, TypeError, zipfile.BadZipFile)


@contextlib.contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """Gives a path to write to. The file takes its real name when it is finished."""
    if not path.parent.is_dir():
        path.parent.mkdir(parents=True, exist_ok=True)
    draft = draft_beside(path)
    try:
        yield draft
        draft.replace(path)
    except BaseException:
        draft.unlink(missing_ok=True)
        raise


def draft_beside(path: Path) -> Path:
    """A new name each time, since another host may remember which file an old one stood for."""
    return path.with_name(f"{_DRAFT}{os.getpid()}-{os.urandom(4).hex()}{path.suffix}")


def remove_drafts(folder: Path) -> None:
    """Those that a killed process has left."""
    for path in folder.glob(f"{_DRAFT}[0-9]*"):
        path.unlink(missing_ok=True)


def sync(path: Path) -> None:
    """Waits until the file, or the folder's list of files, is on the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some file systems cannot
            raise
    finally:
        os.close(descriptor)


def write_bytes(path: Path, content: bytes | memoryview) -> None:
    with whole_file(path) as draft, draft.open("wb") as file:
        file.write(content)


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode(errors="replace"))


def write_json(path: Path, content: Any) -> None:
    write_text(path, json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False) + "\n")


def write_arrays(path: Path, arrays: Mapping[str, Rows]) -> None:
    """As `numpy.savez` would."""
    if sum(size_of(each) * each.dtype.itemsize for each in arrays.values()) > _SMALL:
        with whole_file(path) as draft, zipfile.ZipFile(draft, "w") as archive:
            add_arrays(archive, arrays)
    else:
        with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
            add_arrays(archive, arrays)
        write_bytes(path, buffer.getbuffer())


def add_arrays(archive: zipfile.ZipFile, arrays: Mapping[str, Rows]) -> None:
    """Each as a .npy file. Rows that lie elsewhere pass through in pieces."""
    for name, rows in arrays.items():
        with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
            if isinstance(rows, np.ndarray | np.generic):
                np.save(member, rows, allow_pickle=False)
                continue
            header = {"descr": rows.dtype.str, "fortran_order": False, "shape": rows.shape}
            np.lib.format.write_array_header_1_0(member, header)
            for piece in pieces(rows):
                member.write(piece.tobytes())


def read_arrays(path: Path) -> dict[str, NDArray[Any]]:
    with np.load(path, allow_pickle=False) as arrays:
        return dict(arrays)
