"""What a workload must reach.

`judge(case_at)` gets a function from a size to its results and yields a `Verdict` for each figure,
and none where the figures that it needs were not measured.
"""

from dataclasses import dataclass
from typing import NamedTuple


class Verdict(NamedTuple):
    measure: str
    reached: str
    target: str
    goal: str
    verdict: str


def format_ratio(ratio):
    return f"{ratio:,.0f}x" if ratio >= 9.95 else f"{ratio:.2g}x"


def _met(met):
    return "met" if met else "missed"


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

    def _shown(self, ratio):
        return format_ratio(ratio if self.target >= 1 else 1 / ratio) if ratio else ""

    def judge(self, case_at):
        case = case_at(self.size)
        for comparison in case["comparisons"] if case else ():
            ours, other, ratio = (comparison[key] for key in ("ours", "other", "ratio"))
            if (ours, other) != (self.ours or case["ours"], self.than):
                continue
            if ratio is None:
                verdict = comparison["status"]
            elif self.goal and ratio >= self.goal:
                verdict = "goal met"
            else:
                verdict = _met(ratio >= self.target)
            relation = "faster than" if self.target >= 1 else "takes the time of"
            figures = map(self._shown, (ratio, self.target, self.goal))
            yield Verdict(f"at {self.size:,}, {ours} {relation} {other}", *figures, verdict)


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
                reached, measure = (
                    measurement[key],
                    f"at {self.size:,}, {measurement['name']} needs",
                )
                figures = f"{reached:.3g} {unit}", f"{limit:g} {unit}"
                yield Verdict(measure, *figures, "", _met(reached <= limit))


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
            measure = f"from {span}, the time of {after['name']} grows"
            figures = format_ratio(factor), format_ratio(self.at_most)
            yield Verdict(measure, *figures, "", _met(factor <= self.at_most))
