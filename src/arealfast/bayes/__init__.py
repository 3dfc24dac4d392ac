"""Bayesian spatial models, fitted by Markov chain Monte Carlo."""

from arealfast.bayes._areal import Areal
from arealfast.bayes._areal_posterior import ArealPosterior
from arealfast.bayes._geostatistical import Geostatistical
from arealfast.bayes._geostatistical_posterior import GeostatisticalPosterior
from arealfast.bayes._posterior import Posterior
from arealfast.bayes._site_draws import SiteDraws

__all__ = [
    "Areal",
    "ArealPosterior",
    "Geostatistical",
    "GeostatisticalPosterior",
    "Posterior",
    "SiteDraws",
]
