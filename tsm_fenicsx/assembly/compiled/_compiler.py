"""The C compiler, and the cache of what it has built."""

import contextlib
import hashlib
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

import cffi

from tsm_fenicsx.assembly.compiled._source import c_file
from tsm_fenicsx.common._errors import RunError

ffi = cffi.FFI()
ffi.cdef(c_file("interface.h"))

# No -ffast-math: it would reorder the sums, hide NaN and break the vectorised exp.
_FLAGS = ("-O3", "-std=gnu11", "-fPIC", "-ffp-contract=fast", "-fno-math-errno", "-fopenmp-simd")
# Without these, GCC leaves chains of dependent operations one after the other.
_INTERLEAVE = ("-fschedule-insns", "-fsched-pressure")
# GCC's own tuning for AMD's processors makes the kernel a tenth slower than its generic one.
_FOR_THIS_PROCESSOR = (("-march=native", "-mtune=generic"), ("-mcpu=native",), ())


class Compiler:
    """The compiler that $CC names, or `cc`, or conda's, set up for this processor."""

    def __init__(self) -> None:
        program = shlex.split(os.environ.get("CC", "")) or [conda_compiler() or "cc"]
        self.flags, macros = _probe(tuple(program), shutil.which(program[0]))
        self._command = [*program, *self.flags, *(() if "__clang__" in macros else _INTERLEAVE)]
        # The predefined macros name the compiler's version and the processor's instructions.
        self._macros = sorted(macros.splitlines())
        self.lanes = 8 if "__AVX512F__" in macros else 4 if "__AVX__" in macros else 2

    def key(self, source: str) -> str:
        """Stands for this source, built by this compiler with its flags for this processor."""
        return hashlib.sha256(repr((source, self._command, self._macros)).encode()).hexdigest()[:32]

    def load(self, source: str) -> Any:
        """The library built from this source, from the cache if it is there."""
        name = f"{self.key(source)}.so"
        with contextlib.suppress(OSError):
            return ffi.dlopen(str(cache_folder() / name))
        with tempfile.TemporaryDirectory() as scratch:
            self._build(source, built := Path(scratch) / name)
            with contextlib.suppress(OSError):  # a read-only or full home costs only the cache
                return ffi.dlopen(str(_cached(built)))
            try:
                return ffi.dlopen(str(built))
            except OSError as error:
                raise RunError(
                    f"The kernel cannot be loaded ({error}). Set XDG_CACHE_HOME to a folder "
                    "that you can write to and run programs from."
                ) from None

    def _build(self, source: str, target: Path) -> None:
        outcome = _call([*self._command, "-shared", "-o", str(target)], source, libraries=("-lm",))
        if outcome.returncode != 0:
            raise RunError(
                f"{self._command[0]} could not build the kernel. Set CC to a recent gcc or "
                f'clang, or set solver.engine = "forms".\n{outcome.stderr[-2000:]}'
            )


@cache
def _probe(program: tuple[str, ...], _location: str | None) -> tuple[tuple[str, ...], str]:
    """The best flags that it takes, and its macros with them. Another location is another key."""
    for native in _FOR_THIS_PROCESSOR:
        probe = _call([*program, *_FLAGS, *native, "-dM", "-E"], source="")
        if probe.returncode == 0:
            return (*_FLAGS, *native), probe.stdout
    raise RunError(
        f"The C compiler {program[0]!r} does not work. Set CC to gcc or clang.\n{probe.stderr}"
    )


def _call(
    command: list[str], source: str, libraries: tuple[str, ...] = ()
) -> subprocess.CompletedProcess[str]:
    words = [*command, "-x", "c", "-", *libraries]
    try:
        return subprocess.run(
            words, input=source, capture_output=True, encoding="utf-8", errors="replace"
        )
    except OSError as error:
        raise RunError(
            f"The C compiler {command[0]!r} cannot be started: {error.strerror}. Install one "
            "(on Debian or Ubuntu: sudo apt-get install gcc), or set CC to its path."
        ) from None


def conda_compiler() -> str | None:
    """That of the conda environment beneath this Python, if the user has no other."""
    if os.environ.get("CC", "").strip() or shutil.which("cc"):
        return None
    return shutil.which("cc", path=Path(sys.base_prefix) / "bin")


def cache_folder() -> Path:
    home = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    folder = Path(home).absolute() / "tsm-fenicsx"
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def _cached(library: Path) -> Path:
    """Copied aside and renamed, so a kill or a rival leaves no half file and needs no lock."""
    folder = cache_folder()
    with tempfile.TemporaryDirectory(dir=folder) as aside:
        copy = Path(shutil.copy(library, aside))
        with copy.open("rb") as file:
            os.fsync(file.fileno())  # loading a library that a power cut has shortened would crash
        return copy.replace(folder / library.name)
