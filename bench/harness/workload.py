"""What a workload is made of, and where workloads are found."""

import importlib
import pkgutil
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path

import numpy as np

from bench.harness.targets import Faster, Growth, Limit


class NoResultError(Exception):
    """Holds the status of a contender that gave no answer, and the details."""


@dataclass(frozen=True)
class Contender:
    name: str
    """A peer's is its package's, and after a hyphen anything that tells its settings apart."""
    run: Callable | str
    _: KW_ONLY
    packages: Sequence[str]
    """The distributions that must be installed. Their versions are recorded."""
    warm_up: bool = False
    """Run once on the small inputs first, so that a JIT compiler is not timed."""
    largest: int | None = None
    """The size above which this contender is not tried."""
    check: Callable | None = None
    """A function of (data, answers) that asserts that they are right. It is not timed.

    One of ours needs it wherever no peer gives the same answers.
    """


@dataclass(frozen=True)
class Ours(Contender):
    """`run(data, clock)` does its work inside `with clock:` and returns a dict of answers."""

    packages: Sequence[str] = field(default=("arealfast", "numpy", "scipy"), kw_only=True)
    yardstick: bool = field(default=False, kw_only=True)
    """It does other work, to measure the first by, so their answers are not compared."""


@dataclass(frozen=True)
class Peer(Contender):
    """Another Python package; `run` is as for `Ours`."""


@dataclass(frozen=True)
class RPeer(Contender):
    """`run` names a `function(data, clock)` in `script` that returns a named list of answers."""

    script: Path = field(kw_only=True)


def close(rtol=0.0, atol=0.0):
    """Make a check that two answers have one shape and agree within a tolerance."""

    def check(ours, theirs):
        return ours.shape == theirs.shape and np.allclose(ours, theirs, rtol=rtol, atol=atol)

    return check


equal = close()


@dataclass(frozen=True, kw_only=True)
class Workload:
    name: str
    description: str
    inputs: Callable[[int], Mapping]
    """Makes the seeded inputs of a size: a dict of numbers, arrays and sparse matrices."""
    small: int
    """A size for checks and warm-ups, at which every contender takes moments."""
    sizes: Sequence[int]
    contenders: Sequence[Contender]
    """The first is ours, and the others are compared with it."""
    agree: Mapping[str, Callable]
    """For each answer to compare, a function of (ours, theirs) that is true if they agree."""
    targets: Sequence[Faster | Growth | Limit] = ()
    dimensions: int = 1
    """The power of the size that gives the number of sites."""
    per: str | None = None
    """An answer that times are divided by before ratios are taken, such as effective samples."""
    unconverged: Callable[[Mapping], str | None] | None = None
    """Says why a contender's answers show that it stopped too early, if they do."""

    def __post_init__(self):
        if not isinstance(self.contenders[0], Ours):
            raise ValueError(f"The first contender of {self.name} must be ours.")
        for pair in self.pairs():
            for name in pair:
                self.contender(name)

    def contender(self, name):
        for contender in self.contenders:
            if contender.name == name:
                return contender
        raise ValueError(f"{self.name} has no contender named {name!r}.")

    def is_ours(self, name):
        return isinstance(self.contender(name), Ours)

    def pairs(self):
        """List (ours, other) by name: as the targets pair them, and otherwise with the first."""
        first, *others = (contender.name for contender in self.contenders)
        aimed = [(t.ours or first, t.than) for t in self.targets if isinstance(t, Faster)]
        rest = [(first, name) for name in others if not any(name in pair for pair in aimed)]
        return list(dict.fromkeys(aimed + rest))


def discover(package="bench.workloads"):
    """Return the workloads of a module, or of every module in a package, by name."""
    found, path = {}, getattr(importlib.import_module(package), "__path__", [])
    for module in [package, *(each.name for each in pkgutil.iter_modules(path, f"{package}."))]:
        for workload in getattr(importlib.import_module(module), "WORKLOADS", ()):
            if found.setdefault(workload.name, workload) is not workload:
                raise ValueError(f"Two workloads are named {workload.name!r}.")
    return found
