"""What all results share: they cannot be changed, and they print."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from arealfast._summary import Summary

_Value = TypeVar("_Value")


def read_only(value: _Value) -> _Value:
    """Lock an array that we own against writes; other values pass through."""
    if isinstance(value, np.ndarray):
        value.flags.writeable = False
    return value


@dataclass(frozen=True, eq=False, repr=False)
class Result(ABC):
    """The base of results. Subclasses are dataclasses like it, and own their arrays."""

    def __post_init__(self) -> None:
        for value in vars(self).values():
            read_only(value)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({name: read_only(value) for name, value in state.items()})

    @abstractmethod
    def summary(self) -> Summary:
        """Return the result as printable text."""

    @abstractmethod
    def to_frame(self) -> Any:
        """Return the result as a pandas DataFrame."""

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()
