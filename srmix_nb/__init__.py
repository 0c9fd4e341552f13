"""Nonparametric mixture models by the support reduction algorithm."""

from importlib.metadata import version

from srmix_nb import datasets
from srmix_nb.estimators import certify, lse, npmle
from srmix_nb.families.counts import Binomial, Poisson
from srmix_nb.families.examples import Normal, Triangular
from srmix_nb.families.scales import Gamma, Uniform
from srmix_nb.mixing import Mixing
from srmix_nb.progress import ConvergenceWarning
from srmix_nb.results.fit import Fit

__version__ = version("srmix_nb")

__all__ = [
    "Binomial",
    "ConvergenceWarning",
    "Fit",
    "Gamma",
    "Mixing",
    "Normal",
    "Poisson",
    "Triangular",
    "Uniform",
    "certify",
    "datasets",
    "lse",
    "npmle",
]
