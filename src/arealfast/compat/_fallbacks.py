"""The record of what ran on PySAL's own code."""

import threading
from collections import Counter
from typing import NamedTuple

ONLY_IN_PYSAL = "only PySAL has it"

_lock = threading.Lock()
_counts: Counter[tuple[str, str]] = Counter()


class Fallback(NamedTuple):
    """One kind of call that was left to PySAL."""

    call: str
    reason: str
    times: int


def record(call: str, reason: str) -> None:
    with _lock:
        _counts[call, reason] += 1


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
