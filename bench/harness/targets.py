"""What a workload must reach.

`judge(case_at)` gets a function from a size to its results and returns (aim, reached, verdict)
rows, with none where the figures that it needs were not measured.
"""

from dataclasses import dataclass


def _verdict(met):
    return "met" if met else "missed"


def format_ratio(ratio):
    return f"{ratio:,.0f}x" if ratio >= 100 else f"{ratio:.3g}x"


def _finished(case, name):
    if case is None:
        return None
    measurement = case["measurements"].get(name or case["ours"])
    return measurement if measurement and measurement["status"] == "ok" else None


@dataclass(frozen=True, kw_only=True)
class Faster:
    """At `size`, `than` takes at least `target` times as long as `ours` (the first by default).

    Between two contenders of ours, "costs at most four times as much" is `target=1 / 4`.
    """

    than: str
    size: int
    target: float
    goal: float | None = None
    ours: str | None = None

    def pair(self, case):
        return self.ours or case["ours"], self.than

    def judge(self, case_at):
        case = case_at(self.size)
        if case is None:
            return
        aim = f"{self.target:.4g}x" + (f" ({self.goal:.4g}x)" if self.goal else "")
        for comparison in case["comparisons"]:
            if (comparison["ours"], comparison["other"]) != self.pair(case):
                continue
            ratio = comparison["ratio"]
            if ratio is None:
                yield aim, "no ratio", "unknown"
            elif self.goal and ratio >= self.goal:
                yield aim, format_ratio(ratio), "goal met"
            else:
                yield aim, format_ratio(ratio), _verdict(ratio >= self.target)


@dataclass(frozen=True, kw_only=True)
class Limit:
    """At `size`, `ours` takes at most this time, and its process at most this memory."""

    size: int
    seconds: float | None = None
    gigabytes: float | None = None
    ours: str | None = None

    def judge(self, case_at):
        measurement = _finished(case_at(self.size), self.ours)
        if measurement is None:
            return
        for key, limit, unit in (("seconds", self.seconds, "s"), ("peak_gb", self.gigabytes, "GB")):
            if limit is not None:
                aim = f"{measurement['name']} at {self.size:,}: within {limit:g} {unit}"
                yield aim, f"{measurement[key]:.3g} {unit}", _verdict(measurement[key] <= limit)


@dataclass(frozen=True, kw_only=True)
class Growth:
    """From the first of two sizes to the second, our time grows by at most this factor."""

    sizes: tuple[int, int]
    at_most: float
    ours: str | None = None

    def judge(self, case_at):
        before, after = (_finished(case_at(size), self.ours) for size in self.sizes)
        if before and after:
            factor = after["seconds"] / before["seconds"]
            span = " to ".join(f"{size:,}" for size in self.sizes)
            aim = f"{after['name']} from {span}: at most {self.at_most:g}x the time"
            yield aim, format_ratio(factor), _verdict(factor <= self.at_most)
