"""What esda's statistics with a `fit` method share."""

import inspect
from typing import Any, Self

import numpy as np
from scipy import sparse

from arealfast._errors import InputError, listed
from arealfast._types import Floats
from arealfast.compat.esda._conditional import Settings, conditional_test


class Estimator:
    """scikit-learn's access to the settings, without it and for those that esda 2.9 lacks too."""

    def _settings(self) -> dict[str, bool]:
        """Name the constructor's arguments, and say of each whether its signature shows it."""
        made = type(self).__init__
        shown, taken = (inspect.getfullargspec(f) for f in (made, inspect.unwrap(made)))
        names = [*shown.args[1:], *shown.kwonlyargs]
        return {name: name in names for name in sorted({*names, *taken.args[1:]})}

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the constructor's arguments: those that esda has, and any other that is set."""
        return {
            name: getattr(self, name)
            for name, is_shown in self._settings().items()
            if is_shown or getattr(self, name) is not None
        }

    def set_params(self, **params: Any) -> Self:
        """Change some of the constructor's arguments."""
        if unknown := sorted(params.keys() - (known := self._settings())):
            raise InputError(f"There is no setting {listed(unknown)}. Use {', '.join(known)}.")
        vars(self).update(params)
        return self


def simulated(
    model: Any,
    z: Floats,
    matrix: sparse.csr_array,
    form: int,
    factors: Floats,
    permutations: int,
    grain: float = 0,
) -> tuple[Any, Floats | None]:
    """Return the p-values and the draws of a conditional test under a model's present settings."""
    chosen = model.keep_simulations, model.seed, model.island_weight
    settings = Settings(permutations, *chosen, getattr(model, "alternative", None))
    test = conditional_test(z, matrix, form, factors, settings, grain)
    return test.p.astype(np.float32), test.draws
