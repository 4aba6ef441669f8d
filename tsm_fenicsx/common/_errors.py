"""The two errors that users see, diagnostics, and the phrases that their messages share."""

import contextlib
import difflib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

_MOST_CHOICES = 30


class InputError(ValueError):
    """The case, the mesh or an argument is wrong. Nothing was solved and nothing was lost.

    The message gives the place, the cause and the cure. The command `tsm` exits with 2.

    Examples
    --------
    >>> import tsm_fenicsx as tsm
    >>> try:
    ...     tsm.Case.load("case.toml", {"solver.kind": "quasistatic"})
    ... except tsm.InputError as error:
    ...     print(error)
    case.toml: solver.kind: ... Did you mean 'quasi_static'? ...
    """


class RunError(RuntimeError):
    """The run could not finish. The frames written so far are kept.

    The message gives the cause and the cure. The command `tsm` exits with 1.

    Examples
    --------
    >>> import tsm_fenicsx as tsm
    >>> case = tsm.Case.load("case.toml", {"displacement.3.y": 1e200})
    >>> try:
    ...     tsm.run(case, "too far", overwrite=True)
    ... except tsm.RunError as error:
    ...     print(error)
    The solution diverged ...
    >>> tsm.Result.open("too far").summary["state"]
    'failed'
    """


@dataclass(frozen=True)
class Diagnostic:
    """A warning, or one problem of an input. Code goes by `code` and `key`, people by `message`."""

    code: str  # its kind, such as "ringing"
    key: str  # the dotted key of the case that it is about, or empty
    message: str  # whole, as it is shown

    def __str__(self) -> str:
        return self.message


def problem(key: str, text: str, code: str = "invalid") -> Diagnostic:
    """An error's message starts with its key."""
    return Diagnostic(code, key, f"{key}: {text}" if key else text)


class ValidationErrors(InputError):
    """All the problems that were found in one source."""

    def __init__(self, problems: list[Diagnostic], source: str) -> None:
        self.problems, self.source = list(dict.fromkeys(problems)), source

    def __str__(self) -> str:
        if len(self.problems) == 1:
            return f"{self.source}: {self.problems[0]}"
        heading = f"{self.source} has {len(self.problems)} problems:"
        return "\n  ".join([heading, *map(str, self.problems)])


def raise_if_any(problems: Iterable[Diagnostic], source: str) -> None:
    """Raise one error for all these problems, if there are any."""
    if found := list(problems):
        raise ValidationErrors(found, source)


@contextlib.contextmanager
def noting(problems: list[Diagnostic], where: str, code: str = "invalid") -> Iterator[None]:
    """Adds an `InputError` to the problems instead of raising it, so that more can be found."""
    try:
        yield
    except InputError as error:
        problems.append(problem(where, str(error), code))


def unreadable(what: str, path: Path, error: OSError) -> InputError:
    cure = "Check its permissions." if isinstance(error, PermissionError) else "Check the path."
    return InputError(f"Cannot read the {what} {path}: {error.strerror}. {cure}")


def choices(given: str, known: Iterable[str]) -> str:
    """The cure for a name that is not known: the nearest one, and all of them."""
    names = list(known)
    if not names:
        return "There are none to choose from."
    return f"{suggestion(given, names)} Choose from: {listed(names, _MOST_CHOICES)}.".lstrip()


def listed(names: Sequence[str], most: int = 8) -> str:
    return ", ".join([*names[:most], *["..."] * (len(names) > most)])


def suggestion(given: str, known: Iterable[str]) -> str:
    """Empty if no name is near."""
    by_lower_case = {name.lower(): name for name in known}
    nearest = difflib.get_close_matches(given.lower(), by_lower_case, n=1)
    return f"Did you mean {by_lower_case[nearest[0]]!r}?" if nearest else ""
