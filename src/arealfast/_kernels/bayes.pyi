from collections.abc import Callable
from typing import Any, TypeAlias

from arealfast._types import Floats, Integers

_Correlation: TypeAlias = tuple[int, float, float]
_Advance: TypeAlias = Callable[[int], None] | None

def correlations(first: Floats, second: Floats, correlation: _Correlation) -> Floats: ...
def kriging_weights(
    places: Floats, neighbors: Integers, correlation: _Correlation, workers: int
) -> tuple[Floats, Floats]: ...
def whiten(
    places: Floats,
    neighbors: Integers | None,
    data: Floats,
    correlation: _Correlation,
    workers: int,
) -> tuple[Floats, float]: ...
def sample_geostatistical(
    sampler: Any, plan: Any, output: dict[str, Floats], workers: int, advance: _Advance
) -> None: ...
def sample_areal(
    sampler: Any, plan: Any, output: dict[str, Floats], workers: int, advance: _Advance
) -> None: ...
