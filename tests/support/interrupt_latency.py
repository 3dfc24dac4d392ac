"""Measure how long Ctrl-C can wait in each call of the table, at a large size: `make latency`.

A timer signals a hundred times a second. The longest gap between two runs of its handler is the
longest that Ctrl-C would go unnoticed. A second run is interrupted, to time the exit.
"""

import argparse
import signal
import time
import traceback
import warnings
from pathlib import Path

from support import native_calls

TICK = 0.01


def where(frame):
    ours = [step for step in traceback.extract_stack(frame) if "/arealfast/" in step.filename]
    return f"{Path(ours[-1].filename).name}:{ours[-1].lineno} {ours[-1].name}" if ours else ""


def longest_wait(run, workers, clock):
    """Return the call's duration, its longest gap, and the line at which that gap ended."""
    start = last = clock()
    longest = 0.0, ""

    def tick(_, frame):
        nonlocal last, longest
        if clock() - last > longest[0]:
            longest = clock() - last, where(frame)
        last = clock()

    signal.signal(signal.SIGALRM, tick)
    signal.setitimer(signal.ITIMER_REAL, TICK, TICK)
    try:
        run(workers)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
    return clock() - start, *longest


def time_to_exit(run, workers, clock, after):
    start, noticed = clock(), []

    def tick(*_):
        if not noticed and clock() - start > after:
            noticed.append(clock())
            raise KeyboardInterrupt

    signal.signal(signal.SIGALRM, tick)
    signal.setitimer(signal.ITIMER_REAL, TICK, TICK)
    try:
        run(workers)
    except KeyboardInterrupt:
        return clock() - noticed[0]
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
    return float("nan")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(native_calls.CALLS))
    parser.add_argument("--scale", type=float, default=1, help="multiplies the sizes")
    parser.add_argument("--workers", type=int, default=1)
    arguments = parser.parse_args()
    # One thread's processor time is not stretched by a busy machine.
    clock = time.thread_time if arguments.workers == 1 else time.perf_counter
    warnings.simplefilter("ignore")
    print(f"{'call':24}{'sites':>12}{'seconds':>9}{'exit':>7}{'wait':>7}  ending at")
    for name in arguments.names:
        call = native_calls.CALLS[name]
        n = round(call.large * arguments.scale)
        total, wait, line = longest_wait(call.prepare(n), arguments.workers, clock)
        leaving = time_to_exit(call.prepare(n), arguments.workers, clock, min(total / 2, 1))
        print(f"{name:24}{n:12,}{total:9.1f}{leaving:7.2f}{wait:7.2f}  {line}", flush=True)


if __name__ == "__main__":
    main()
