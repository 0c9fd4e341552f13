"""21_models|From a family to a problem|Which criterion, which search and which start belong to each family."""
from __future__ import annotations

from functools import singledispatch
from typing import Any

import numpy as np

from srmix_nb.compression.levels import cells
from srmix_nb.criteria.banded import BandedLikelihood
from srmix_nb.criteria.base import LeastSquares, Likelihood, NormalLeastSquares
from srmix_nb.criteria.spline import SplineLeastSquares, paper_start
from srmix_nb.families.base import Family, Sample, ScaleFamily, SmoothFamily
from srmix_nb.families.examples import Normal, Triangular
from srmix_nb.inputs import refuse
from srmix_nb.mixing import Measure
from srmix_nb.numerics import Array, Bounds, Indices, number_keys
from srmix_nb.search.base import GridSearch, Search
from srmix_nb.search.pieces import TriangularLeastSquaresSearch, TriangularSearch
from srmix_nb.search.smooth import NormalLeastSquaresSearch, SmoothSearch

# %%
@singledispatch
def best_theta(family: Family, x: Array, bounds: Bounds, grid: Array | None) -> Array:
    """For each row, the allowed θ that makes it most likely."""
    peak = family.peak(x)
    if grid is None:
        return np.asarray(np.clip(peak, *bounds))
    above = np.searchsorted(grid, peak)
    left, right = grid[np.maximum(above - 1, 0)], grid[np.minimum(above, len(grid) - 1)]
    return np.where(family.logpdf(x, left) > family.logpdf(x, right), left, right)


@singledispatch
def likelihood(family: Family, sample: Sample, bounds: Bounds, grid: Array | None) -> Likelihood:
    """The likelihood criterion of a sample."""
    return Likelihood(sample, best_theta(family, sample.x, bounds, grid))


@likelihood.register
def _banded(family: SmoothFamily, sample: Sample, bounds: Bounds, grid: Any) -> Likelihood:
    return BandedLikelihood(sample, best_theta(family, sample.x, bounds, grid))


@likelihood.register
def _sorted(family: ScaleFamily, sample: Sample, bounds: Bounds, grid: Any) -> Likelihood:
    sample = sample.sorted()
    return Likelihood(sample, best_theta(family, sample.x, bounds, grid))


# %%
@singledispatch
def least_squares(family: Family, sample: Sample) -> LeastSquares:
    """The least squares criterion of a sample."""
    raise ValueError(
        f"family is {family!r}, for which least squares is not available: lse takes Triangular, "
        "Uniform, and Normal with one sd. Use npmle, which takes every family."
    )


@least_squares.register
def _spline(family: Triangular, sample: Sample) -> LeastSquares:
    return SplineLeastSquares(sample)


@least_squares.register
def _normal(family: Normal, sample: Sample) -> LeastSquares:
    cause = "family has one sd per observation, so the rows share no density for lse to fit"
    refuse(family.per_row, cause, "Pass one sd, or use npmle.")
    return NormalLeastSquares(sample)


# %%
@singledispatch
def continuum(family: Family, criterion: Likelihood | LeastSquares, bounds: Bounds) -> Search:
    """The search over all θ within the bounds."""
    raise NotImplementedError(f"{family!r} has no search of its own; pass a grid")


@continuum.register
def _smooth(family: SmoothFamily, criterion: Any, bounds: Bounds) -> Search:
    ends = (criterion.best.min(), criterion.best.max()) if isinstance(criterion, Likelihood) else bounds
    if np.ptp(family.chart(np.array(ends))) == 0:  # the search has nowhere to go
        return GridSearch(criterion, np.unique(ends))
    if isinstance(criterion, Likelihood):
        return SmoothSearch(criterion)
    return NormalLeastSquaresSearch(criterion, bounds)


@continuum.register
def _triangular(family: Triangular, criterion: Any, bounds: Bounds) -> Search:
    if isinstance(criterion, Likelihood):
        return TriangularSearch(criterion)
    return TriangularLeastSquaresSearch(criterion, bounds)


# %%
def centroids(cell: Indices, theta: Array, shares: Array) -> Measure:
    """One atom for each cell of rows, at the mean of their θ and with their weight."""
    used = (mass := np.bincount(cell, shares)) > 0
    atoms = np.bincount(cell, shares * theta)[used] / mass[used]
    return Measure(np.clip(atoms, theta.min(), theta.max()), mass[used]).tidy()


@singledispatch
def first_guess(family: Family, criterion: Likelihood | LeastSquares, bounds: Bounds) -> Measure:
    """A start with an atom near every observation."""
    raise NotImplementedError(f"{family!r} has no start of its own; pass one")


@first_guess.register
def _by_spread(family: SmoothFamily, criterion: Any, bounds: Bounds) -> Measure:
    x, shares, _ = criterion.sample
    peak = np.clip(family.peak(x), *bounds)
    return centroids(cells(family.chart(peak), family.spread(), 0.5, 0.5), peak, shares)


@first_guess.register
def _by_octave(family: ScaleFamily, criterion: Any, bounds: Bounds) -> Measure:
    x, shares, _ = criterion.sample
    few = slice(None, None, -(len(x) // 4096 + 1))  # the rows are sorted, and the last must stay
    peak = np.clip(family.peak(x[few]), *bounds)
    guess = centroids(number_keys(np.floor(np.log2(peak)))[1], peak, shares[few])
    guess.atoms[-1] = peak[0]
    return guess.normalised()


@singledispatch
def paper_guess(family: Family, criterion: Likelihood | LeastSquares, bounds: Bounds) -> Measure:
    """The start of the paper's methods."""
    return first_guess(family, criterion, bounds)


@paper_guess.register
def _one_triangle(family: Triangular, criterion: Any, bounds: Bounds) -> Measure:
    return Measure(np.array([paper_start(*criterion.sample[:2])]), np.ones(1))
