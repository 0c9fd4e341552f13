"""31_scales|Scales|Gamma mixtures for waiting times and variances; uniform mixtures for decreasing densities."""
from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import isotonic_regression
from scipy.special import gammainc

from srmix_nb.criteria.base import LeastSquares, Likelihood
from srmix_nb.families.base import Sample, ScaleFamily, SmoothFamily
from srmix_nb.families.counts import log_poisson
from srmix_nb.inputs import Rule, refuse
from srmix_nb.mixing import Measure
from srmix_nb.models import continuum, first_guess, least_squares
from srmix_nb.numerics import EPSILON, Array, Bounds, running_sum
from srmix_nb.search.base import Scan, Search
from srmix_nb.search.pieces import lowest_between_atoms

# %%
class Gamma(SmoothFamily):
    """Gamma densities with mean θ and a known shape.

    Parameters
    ----------
    shape : float or array_like, shape (n,)
        The shape, or one per observation. Shape 1 is the exponential distribution, and shape
        df/2 suits sample variances with df degrees of freedom.

    Examples
    --------
    >>> import srmix_nb as sr
    >>> sr.npmle([1.0, 2.0, 3.0], sr.Gamma(shape=1.0)).atoms.round(6)
    array([2.])
    """

    domain, is_open = (0.0, np.inf), True
    parameter_name = "shape"
    widest_panel = 1.0  # keeps the ellipse where cos v, and so the decay of f, is positive

    def __init__(self, shape: ArrayLike = 1.0) -> None:
        self.set_parameter(shape)
        is_bad = (self.shape <= 0) | np.isinf(self.shape)
        refuse(is_bad, "shape is zero, negative or infinite", "Pass positive shapes.")

    @property
    def shape(self) -> Array:
        """The shape, of array shape () or (n,)."""
        return self.parameter

    def rules(self, x: Array) -> Iterator[Rule]:
        yield Rule(x < 0, "x is negative", "Gamma describes values from 0 up; shift the data.")
        remedy = "Its density is 0 or infinite for every θ. Use half the resolution of x instead."
        yield Rule((x == 0) & (np.abs(self.shape - 1) > 0), "x is zero with a shape other than 1", remedy)

    def logpdf(self, x: Array, theta: Array) -> Array:
        k, positive = self.shape, np.where(x > 0, x, 1.0)
        at_zero = np.where(k == 1, -np.log(theta), np.where(k < 1, np.inf, -np.inf))
        inside = log_poisson(k, k * positive / theta) + np.log(k / positive)
        return np.where(x > 0, inside, np.where(x == 0, at_zero, -np.inf))

    def cdf(self, x: Array, theta: Array) -> Array:
        return np.asarray(gammainc(self.shape, self.shape * np.maximum(x, 0) / theta))

    def draw(self, theta: Array, rng: np.random.Generator) -> Array:
        return theta * rng.standard_gamma(self.shape, np.shape(theta)) / self.shape

    def peak(self, x: Array) -> Array:
        return x

    def log_ratio(self, x: Array, theta: Array, best: Array) -> Array:
        growth = (theta - best) / best
        return np.asarray(self.shape * (x / theta * growth - np.log1p(np.maximum(growth, EPSILON - 1))))

    def scores(self, x: Array, theta: Array) -> tuple[Array, Array]:
        first = self.shape * (x - theta) / theta**2
        return first, first**2 - (2 * first + self.shape / theta) / theta

    def chart(self, theta: Array) -> Array:
        return np.log(theta)

    def unchart(self, t: Array) -> Array:
        return np.exp(t)

    def spread(self) -> Array:
        return 0.88 / np.sqrt(self.shape)  # −log cos v ≤ 0.64 v² on the ellipse

    def reach(self, x: Array, drop: Any) -> tuple[Array, Array]:
        fall = drop / self.shape  # of u − 1 + exp(−u), where u = log(θ/x)
        root = np.sqrt(2 * fall)
        return np.log(x) - np.minimum(root, np.log1p(fall + root)), np.log(x) + fall + np.minimum(root, 1)


# %%
class Uniform(ScaleFamily):
    """Uniform densities on [0, θ]. Their mixtures are the decreasing densities.

    Examples
    --------
    >>> import srmix_nb as sr
    >>> sr.npmle([1.0, 4.0], sr.Uniform()).weights.round(6)
    array([0.333333, 0.666667])
    """

    slides = False

    def logpdf(self, x: Array, theta: Array) -> Array:
        return np.where((x >= 0) & (x <= theta), -np.log(theta), -np.inf)

    def cdf(self, x: Array, theta: Array) -> Array:
        return np.asarray(np.clip(x / theta, 0, 1))

    def draw(self, theta: Array, rng: np.random.Generator) -> Array:
        return theta * rng.random(np.shape(theta))

    def peak(self, x: Array) -> Array:
        return x

    def grid_range(self, x: Array) -> tuple[float, float]:
        return 0.0, float(x.max())


class UniformLeastSquares(LeastSquares):
    """Least squares for uniform densities."""

    def __init__(self, sample: Sample) -> None:
        super().__init__(sample.sorted())
        self.ecdf = running_sum(np.append(0.0, self.sample.shares))

    def inner(self, a: Array, b: Array) -> Array:
        return 1 / np.maximum(a, b)

    def sample_mean(self, theta: Array) -> Array:
        return self.ecdf[np.searchsorted(self.sample.x, theta, "right")] / theta

    def derivative(self, theta: Array, mu: Measure) -> Array:
        below = np.searchsorted(mu.atoms, theta)
        density = np.append(np.cumsum((mu.weights / mu.atoms)[::-1])[::-1], 0.0)
        return density[below] + np.append(0.0, np.cumsum(mu.weights))[below] / theta - self.sample_mean(theta)


@least_squares.register
def _uniform(family: Uniform, sample: Sample) -> LeastSquares:
    return UniformLeastSquares(sample)


# %%
class UniformSearch(Search):
    """Between observations and atoms the slope is a + b/θ, so only they and the bounds count."""

    criterion: Likelihood | LeastSquares

    def __init__(self, criterion: Likelihood | LeastSquares, bounds: Bounds) -> None:
        self.criterion, self.high = criterion, bounds[1]
        self.corners = np.clip(criterion.sample.x, *bounds)

    def scan(self, mu: Measure) -> Scan:
        criterion, theta = self.criterion, self.corners
        if isinstance(criterion, Likelihood):
            factors = criterion.sample.shares * criterion.best / criterion.density(mu)
            slopes = 1 - running_sum(factors) / theta
        else:
            theta = np.concatenate([theta, mu.atoms, [self.high] * bool(self.high < np.inf)])
            slopes = criterion.slope(theta, mu)
        places, lowest = lowest_between_atoms(theta[slopes < 0], slopes[slopes < 0], mu.atoms)
        return Scan.of(places, lowest, slopes.min())


@continuum.register
def _corners(family: Uniform, criterion: Any, bounds: Bounds) -> Search:
    return UniformSearch(criterion, bounds)


@first_guess.register
def grenander(family: Uniform, criterion: Any, bounds: Bounds) -> Measure:
    """The slopes of the least concave majorant of Fₙ, as a mixing distribution."""
    x, shares, _ = criterion.sample
    corners, shares = Measure(np.clip(x, *bounds), shares).tidy()
    widths = np.diff(corners, prepend=0.0)
    stops = isotonic_regression(shares / widths, weights=widths, increasing=False).blocks
    atoms = corners[stops[1:] - 1]
    density = np.add.reduceat(shares, stops[:-1]) / np.diff(atoms, prepend=0.0)
    return Measure(atoms, -np.diff(density, append=0.0) * atoms).tidy().normalised()
