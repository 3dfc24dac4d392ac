"""Which of a model's work runs with BLAS held to one thread."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

from arealfast._resources import serial_blas
from arealfast.models._problem import FEW_SITES

_Method = TypeVar("_Method", bound=Callable[..., Any])
# With more regressors, products are wide enough to gain from BLAS's threads.
_MOST_REGRESSORS = 50


def on_our_threads(method: _Method) -> _Method:
    """Decorate a method of a model or a fit that goes between sparse kernels and thin products."""

    @wraps(method)
    def run(self: Any, /, *arguments: Any, **keywords: Any) -> Any:
        rows, regressors = self._problem.X.shape
        if rows <= FEW_SITES or regressors > _MOST_REGRESSORS:
            return method(self, *arguments, **keywords)
        with serial_blas():
            return method(self, *arguments, **keywords)

    return cast(_Method, run)
