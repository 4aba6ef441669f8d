"""How a run tells its caller what share of the work is done."""

from collections.abc import Callable

type Reporter = Callable[[float], object] | None


def within(progress: Reporter, start: float, end: float) -> Reporter:
    """For a part of the work, which takes the whole from `start` to `end`."""
    return progress and (lambda done: progress(min(start + done * (end - start), end)))
