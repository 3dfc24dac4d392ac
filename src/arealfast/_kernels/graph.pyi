from collections.abc import Sequence

from arealfast._types import Floats, Integers

class Grid:
    def __init__(
        self, shape: Sequence[int], wraps: Sequence[bool], steps: Integers, sites: Integers | None
    ) -> None: ...
    def count(self, counts: Integers, workers: int) -> None: ...
    def fill(self, indptr: Integers, indices: Integers, points: Floats, workers: int) -> None: ...
