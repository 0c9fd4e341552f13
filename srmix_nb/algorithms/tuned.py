"""12_tuned_step|The tuned step|Add every local minimum at once, reweigh, merge and polish."""
from __future__ import annotations

from functools import singledispatch

import numpy as np

from srmix_nb.algorithms.finish import merge_twins, polish
from srmix_nb.algorithms.newton import backtrack
from srmix_nb.algorithms.reduction import reduce_support
from srmix_nb.criteria.base import Criterion, LeastSquares, Likelihood
from srmix_nb.mixing import Measure
from srmix_nb.numerics import Array, Bounds, blocks, no_higher, nonnegative_newton
from srmix_nb.search.base import Scan, Search

# %%
STARVED = 1e-30  # a scaled density from which not even seeding recovers in one step
COVER_BATCH = 64  # atoms added at a time to cover starved rows


def cover(criterion: Likelihood, mu: Measure) -> Measure:
    """Add atoms until every observation has some likelihood."""
    while len(starved := np.flatnonzero(~(criterion.density(mu) > STARVED))):
        wanted = Measure(criterion.best[starved], criterion.sample.shares[starved]).tidy()
        picks = np.unique(np.linspace(0, len(wanted.atoms) - 1, COVER_BATCH).astype(int))
        weight = max(wanted.weights.sum() / len(picks), STARVED**0.5)
        mu = mu.joined(wanted.atoms[picks], weight).normalised()
    return mu


# %% [markdown]
# Newton can only double a tiny density per step. A vertex with d(θ) > 2 is first given the weight
# that is best for it alone: the root of S(ε) = Σ s f_θ/(f + ε f_θ) = 1. 1/S is concave and nearly
# linear, so Newton's method on 1/S = 1 gets there in a few steps from below.

# %%
SEEDING_STEPS = 3  # each step crosses one scale of starved rows


def seed(criterion: Likelihood, mu: Measure, vertices: Array) -> Measure:
    """Give very steep vertices a weight of the right size."""
    shares, density = criterion.sample.shares, criterion.density(mu)
    weights = np.zeros(len(vertices))
    for _ in range(SEEDING_STEPS):
        first, second = np.zeros((2, len(vertices)))
        for rows in blocks(len(shares), len(vertices)):
            table = criterion.table(vertices, rows)
            table /= density[rows] + weights[:, None] * table
            first += table @ shares[rows]
            second += table**2 @ shares[rows]
        weights += np.maximum(first - 1, 0) * first / np.maximum(second, 1e-300)
    seeded = backtrack(criterion, mu.joined(vertices), mu.joined(vertices, weights).weights, 0.0)
    return seeded.tidy()


# %%
@singledispatch
def reweigh(criterion: Criterion, mu: Measure) -> Measure:
    """One damped Newton step in the weights, which may be 0 to begin with and stay at least 0."""
    _, gradient, hessian = criterion.expand(mu)
    target = nonnegative_newton(hessian, gradient, mu.weights)
    return backtrack(criterion, mu, target, float(gradient @ (target - mu.weights))).tidy()


reweigh.register(LeastSquares, reduce_support)  # a quadratic needs no damping


# %%
ALIKE = 0.1  # atoms less correlated than 0.9 are never tried as one
FINEST = 1e-13  # a gap below this is rounding error
SPARE_VERTICES = 16  # a pass may double the number of atoms, and add this many more


@singledispatch
def improve(criterion: Criterion, mu: Measure, scan: Scan, bounds: Bounds | None) -> Measure:
    """Admit the vertices of a scan, reweigh, and if the atoms may slide, merge and polish them."""
    vertices, slopes = (part[: len(mu.atoms) + SPARE_VERTICES] for part in scan[:2])
    gap = criterion.gap(slopes[0], criterion.value(mu))
    if isinstance(criterion, Likelihood) and slopes[0] < -1:
        mu = seed(criterion, mu, vertices[slopes < -1])
    mu = reweigh(criterion, mu.joined(vertices))
    if bounds is None:
        return mu
    accuracy = max(10 * FINEST, min(1e-3 * gap, gap**2))
    value, merged = criterion.value(mu), merge_twins(criterion, mu, ALIKE)
    polished = polish(criterion, merged, bounds, accuracy)
    if not no_higher(criterion.value(polished), value):
        polished = polish(criterion, mu, bounds, accuracy)
    return polished


def tuned(search: Search, mu: Measure, scan: Scan) -> Measure:
    """The step of `method="auto"`."""
    return improve(search.criterion, mu, scan, search.bounds).normalised()
