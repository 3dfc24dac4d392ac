"""The `progress=` argument of long calls, and stopping those that nobody waits for."""

import importlib.util
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeAlias

from arealfast._checks import flag
from arealfast._extras import require

Advance: TypeAlias = Callable[[int], None]

_QUIET_SECONDS = 2.0
_abandoned: ContextVar[threading.Event | None] = ContextVar("abandoned", default=None)


class _Abandoned(BaseException):
    """The caller has stopped waiting for this thread's work."""


@contextmanager
def stoppable(abandoned: threading.Event) -> Iterator[None]:
    """Let an event stop this thread's kernels. Ctrl-C itself reaches only the main thread."""
    token = _abandoned.set(abandoned)
    try:
        yield
    finally:
        _abandoned.reset(token)


def stop_if_abandoned() -> None:
    if (abandoned := _abandoned.get()) is not None and abandoned.is_set():
        raise _Abandoned


def _someone_is_watching() -> bool:
    on_terminal = getattr(sys.stderr, "isatty", lambda: False)()
    return on_terminal or "ipykernel" in sys.modules


@contextmanager
def progress_bar(progress: bool | None, total: int | None, unit: str) -> Iterator[Advance]:
    """Yield a function that counts finished units of work.

    True always shows a bar and False never does. None shows one after two seconds, on a terminal
    or in a notebook, if tqdm is installed.
    """
    bar: Any = None
    done = 0
    show_at = None

    def open_bar() -> Any:
        return require("tqdm.auto", "progress").tqdm(
            total=total, initial=done, unit=f" {unit}", leave=bool(progress)
        )

    def advance(units: int) -> None:
        nonlocal bar, done, show_at
        done += units
        if bar is not None:
            bar.update(units)
        elif show_at is not None and time.monotonic() >= show_at:
            show_at = None
            if _someone_is_watching() and importlib.util.find_spec("tqdm"):
                bar = open_bar()

    if progress is None:
        show_at = time.monotonic() + _QUIET_SECONDS
    elif flag(progress, "progress"):
        bar = open_bar()
    try:
        yield advance
    finally:
        if bar is not None:
            bar.close()
