"""Running chains, here or on an executor."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from arealfast._checks import whole_number
from arealfast._errors import InputError, SizeError
from arealfast._executor import map_batches
from arealfast._progress import Advance, progress_bar
from arealfast._resources import resolve_workers
from arealfast._types import Floats

MOST_PARAMETERS = 3
_MOST_CHAINS = 100_000
_MOST_SWEEPS = 10**12

Output: TypeAlias = dict[str, Floats]
"""Arrays with one row for each chain."""


@dataclass(frozen=True)
class Schedule:
    """The lengths of a run."""

    draws: int
    warmup: int
    chains: int
    thin: int
    site_thin: int = 1

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            vars(self)[name] = whole_number(value, name, minimum=0 if name == "warmup" else 1)
        if self.chains > _MOST_CHAINS or max(self.sweeps, self.site_thin) > _MOST_SWEEPS:
            raise SizeError(
                f"A run is limited to {_MOST_CHAINS:,} chains of {_MOST_SWEEPS:,} sweeps. "
                "Lower chains, draws, warmup or the thinning."
            )

    @property
    def sweeps(self) -> int:
        return self.warmup + self.draws * self.thin

    @property
    def site_draws(self) -> int:
        return -(-self.draws // self.site_thin)

    def scalar_bytes(self, coefficients: int) -> int:
        """Count all that is not kept by site: raw and final draws, and the warm-up's history."""
        per_chain = 2 * self.draws * (MOST_PARAMETERS + coefficients)
        return 8 * self.chains * (per_chain + MOST_PARAMETERS * self.warmup)


@dataclass(frozen=True)
class Plan:
    """Some of a run's chains."""

    schedule: Schedule
    seeds: NDArray[np.uint64]
    starts: Floats

    @classmethod
    def of(cls, schedule: Schedule, generator: np.random.Generator, starts: list[Floats]) -> Plan:
        """Take each parameter's starting points, and seed the chains."""
        points = np.zeros((schedule.chains, MOST_PARAMETERS))
        points[:, : len(starts)] = np.transpose(starts)
        seeds = generator.integers(2**64, size=schedule.chains, dtype=np.uint64)
        return cls(schedule, seeds, points)

    def only(self, chain: int) -> Plan:
        rows = slice(chain, chain + 1)
        return replace(self, seeds=self.seeds[rows], starts=self.starts[rows])

    def output(self, coefficients: int) -> Output:
        """Return the arrays that every sampler fills."""
        chains, draws = len(self.seeds), self.schedule.draws
        return {
            "parameters": np.zeros((chains, draws, MOST_PARAMETERS)),
            "coefficients": np.empty((chains, draws, coefficients)),
            "rates": np.empty((chains, 2)),
        }


class Sampler(Protocol):
    def run(self, plan: Plan, workers: int, advance: Advance | None = None) -> Output: ...


def _run_remotely(sampler: Sampler, plan: Plan, workers: int) -> Output:
    return sampler.run(plan, workers)


def _gather(
    sampler: Sampler, plan: Plan, workers: int | None, executor: Any, advance: Advance
) -> Output:
    chains = plan.schedule.chains
    output: Output = {}
    parts = map_batches(_run_remotely, sampler, map(plan.only, range(chains)), executor, workers)
    for chain, part in enumerate(parts):
        output = output or {name: np.empty((chains, *x.shape[1:])) for name, x in part.items()}
        for name, values in part.items():
            output[name][chain] = values[0]
        advance(plan.schedule.sweeps)
    return output


def run_chains(
    sampler: Sampler, plan: Plan, workers: int | None, executor: Any, progress: bool | None
) -> Output:
    with progress_bar(progress, plan.schedule.chains * plan.schedule.sweeps, "sweeps") as advance:
        if executor is None:
            output = sampler.run(plan, resolve_workers(workers), advance)
        else:
            output = _gather(sampler, plan, workers, executor, advance)
    lost = np.flatnonzero(~np.isfinite(output["parameters"]).all(axis=(1, 2)))
    if len(lost):
        raise InputError(
            f"Chain {lost[0]} found no parameters at which the posterior density can be computed: "
            "the covariance was singular, or the data impossible, wherever it looked. Check that "
            "the priors suit the units of the data, or lengthen the warm-up. For a smooth "
            "covariance, add nugget=True."
        )
    return output
