"""What the reports on orderings and on kernels share."""

import time

from bench.harness.cases import describe_machine


def best_time(call, seconds):
    """Return the least time of a call over about that many seconds, and its result."""
    times, end = [], time.perf_counter() + seconds
    while not times or time.perf_counter() < end:
        start = time.perf_counter()
        result = call()
        times.append(time.perf_counter() - start)
    return min(times), result


def milliseconds(seconds):
    return f"{1000 * seconds:,.0f}" if seconds >= 0.00995 else f"{1000 * seconds:.2g}"


def print_table(header, rows):
    """Print Markdown, each row as soon as it is known."""
    for lines in ([header, ["---"] * len(header)], rows):
        for line in lines:
            print(f"| {' | '.join(line)} |", flush=True)
    print(f"\nMeasured on {describe_machine()}.")
