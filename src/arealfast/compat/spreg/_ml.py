"""What the two maximum likelihood models share."""

from typing import Any

import numpy as np
from scipy import linalg, special

from arealfast._checks import one_of, positive_number
from arealfast._errors import InputError, warn
from arealfast._types import Floats
from arealfast.compat.spreg._common import Regression
from arealfast.weights import Weights

ACCURACY = 1e-7


def squared_correlation(a: Floats, b: Floats) -> float:
    return np.corrcoef(a.ravel(), b.ravel())[0, 1] ** 2 if np.ptp(b) else np.nan


class MaximumLikelihood(Regression):
    _score_name = "z_stat"

    def _fit(self, model: Any, arguments: dict[str, Any]) -> tuple[Any, Weights]:
        """Fit one of our models, given the constructor's `locals()`."""
        self.method = one_of(str(arguments["method"]).upper(), "method", ("FULL", "LU", "ORD"))
        self.epsilon = positive_number(arguments["epsilon"], "epsilon")
        if self.epsilon < ACCURACY:
            warn(f"epsilon={self.epsilon:g} is not promised: estimates are exact to {ACCURACY:g}.")
        if arguments["w"] is None:
            raise InputError("This model needs weights. Pass w.")
        w = self._read(arguments["y"], arguments["x"], arguments["w"], arguments)
        self._add_lags(w, arguments["slx_lags"], arguments["slx_vars"])
        fit = model(self.y.ravel(), self.x, w).fit()
        self.betas = np.append(fit.params, fit.rho)[:, None]
        return fit, w

    def _finish(self, fit: Any, beta_part: Floats, slopes: Floats, trace: float) -> Floats:
        """Return the covariance of (beta, rho, sigma2), and set what follows from it.

        `beta_part` is beta's covariance when rho is known, and `slopes` its response to rho.
        `trace` is that of W (I - rho W)^-1.
        """
        response = np.append(slopes, [1, -2 * trace * fit.sigma2 / self.n])
        known = linalg.block_diag(beta_part, 0, 2 * fit.sigma2**2 / self.n)
        covariance = known + fit.rho_se**2 * np.outer(response, response)
        self.vm = covariance[:-1, :-1]
        self._set_scores(special.ndtr)
        self._set_likelihood(fit.llf)
        self.pr2 = squared_correlation(self.y, self.predy)
        return covariance
