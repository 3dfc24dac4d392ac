"""The record of what ran on PySAL's own code."""

import threading
from collections import Counter
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, NamedTuple

ONLY_IN_PYSAL = "only PySAL has it"

_lock = threading.Lock()
_counts: Counter[tuple[str, str]] = Counter()
_is_nested = ContextVar("is_nested", default=False)


class Fallback(NamedTuple):
    """One kind of call that was left to PySAL."""

    call: str
    reason: str
    times: int


def record(call: str, reason: str) -> None:
    if not _is_nested.get():
        with _lock:
            _counts[call, reason] += 1


def run_recorded(
    call: str, reason: str, function: Callable[..., Any], /, *args: Any, **kwargs: Any
) -> Any:
    """Run PySAL's function. The calls that it makes in turn are not the user's, and go unlisted."""
    record(call, reason)
    token = _is_nested.set(True)
    try:
        return function(*args, **kwargs)
    finally:
        _is_nested.reset(token)


def fallbacks(*, clear: bool = False) -> list[Fallback]:
    """List the calls in this process that ran on PySAL's own code, and why.

    Such a call has PySAL's speed and PySAL's answers. A name that only PySAL has, such as
    ``compat.spreg.GM_Lag``, is listed when you import or mention it.

    Parameters
    ----------
    clear : bool
        Whether to start a new list after this one.

    Returns
    -------
    list of named tuples
        `call`, `reason` and `times`, in the order in which each first happened.
    """
    with _lock:
        listed = [Fallback(*key, times) for key, times in _counts.items()]
        if clear:
            _counts.clear()
    return listed
