"""09_leaving_the_grid|Leaving the grid|How φ changes when atoms slide, and steepest descent on that."""
from __future__ import annotations

from collections.abc import Callable
from functools import singledispatch
from typing import NamedTuple

import numpy as np

from srmix_nb.algorithms.reduction import reduce_support
from srmix_nb.criteria.base import (
    HALVINGS,
    TINY,
    Criterion,
    Likelihood,
    NormalLeastSquares,
    TriangularLeastSquares,
)
from srmix_nb.mixing import Measure
from srmix_nb.numerics import Array, blocks, no_higher
from srmix_nb.search.base import Scan, Search

# %%
class Motion(NamedTuple):
    """What is needed to move p atoms of k coordinates. D stands for θ ↦ D(f_θ; f)."""

    value: float
    gradient: Array  # D at the atoms, then D′ atom by atom: p + pk entries
    gram: Array  # second derivatives of φ in the directions f_θ and ∂f_θ/∂θ, in the same order
    bend: Array  # D″ at the atoms, (p, k, k)


@singledispatch
def motion(criterion: Criterion, mu: Measure) -> Motion:
    """Differentiate φ in the weights and the positions of the atoms."""
    raise NotImplementedError(f"{type(criterion).__name__} cannot move atoms")


@motion.register
def _likelihood(criterion: Likelihood, mu: Measure) -> Motion:
    (x, shares, family), p = criterion.sample, len(mu.atoms)
    value, sums, bend, gram = mu.weights.sum(), np.zeros(2 * p), np.zeros(p), np.zeros((2 * p,) * 2)
    for rows in blocks(len(x), p):
        table, root = criterion.table(mu.atoms, rows), np.sqrt(shares[rows])
        density = mu.weights @ table + criterion.background[rows]
        if not density.min() > TINY:
            return Motion(np.inf, sums, gram, bend)
        first, second = family.take(rows).scores(x[rows], mu.atoms[:, None])
        directions = np.empty((2 * p, len(root)))
        np.multiply(table, root / density, out=directions[:p])
        np.multiply(directions[:p], first, out=directions[p:])
        second *= directions[:p]
        value -= shares[rows] @ np.log(density)
        sums -= directions @ root
        bend -= second @ root
        gram += directions @ directions.T
    sums[:p] += 1
    return Motion(float(value), sums, gram, bend.reshape(p, 1, 1))


# %%
def least_squares_motion(mu: Measure, inner: list[Array], means: list[Array]) -> Motion:
    """Assemble from ∫f_a f_b with its derivatives in a, aa and ab, and ∫f_a dFₙ with its two."""
    plain, by_a, by_aa, by_ab = inner
    derivative, tilt, bend = np.array([plain, by_a, by_aa]) @ mu.weights - means
    value = float(mu.weights @ (derivative - means[0]) / 2)
    gram = np.vstack([np.hstack([plain, by_a.T]), np.hstack([by_a, by_ab])])
    return Motion(value, np.append(derivative, tilt), gram, bend.reshape(-1, 1, 1))


@motion.register
def _triangles(criterion: TriangularLeastSquares, mu: Measure) -> Motion:
    a, b = mu.atoms[:, None], mu.atoms
    long = np.maximum(a, b)
    by_a = np.where(a < b, -2 / 3, 4 / 3 * b / long - 2) / long**2
    by_aa = np.where(a < b, 0, 4 * (1 - b / long)) / long**3
    ecdf, area = criterion.empirical(b)
    means = [2 * area / b**2, (2 * ecdf - 4 * area / b) / b**2, (12 * area / b - 8 * ecdf) / b**3]
    return least_squares_motion(mu, [criterion.inner(a, b), by_a, by_aa, 4 / 3 / long**3], means)


@motion.register
def _normals(criterion: NormalLeastSquares, mu: Measure) -> Motion:
    (x, shares, family), a = criterion.sample, mu.atoms[:, None]
    means = np.zeros((3, len(a)))
    for rows in blocks(len(x), len(a)):
        table, (first, second) = np.exp(family.logpdf(x[rows], a)), family.scores(x[rows], a)
        means += np.array([table, table * first, table * second]) @ shares[rows]
    plain, precision = criterion.inner(a, mu.atoms), 1 / (2 * family.parameter**2)
    pull = (mu.atoms - a) * precision
    by_aa = plain * (pull**2 - precision)
    return least_squares_motion(mu, [plain, plain * pull, by_aa, -by_aa], list(means))


# %%
FALSI_STEPS = 30  # a rough line search is all that steepest descent can use
FALSI_TOL = 1e-3  # of the rate at the start


def regula_falsi(rate: Callable[[float], float], high: float) -> float:
    """A zero of `rate`, which is negative at 0, below `high`; or `high`, if the sign is the same."""
    low, rate_low, rate_high, moved = 0.0, rate(0.0), rate(high), 0
    small, middle = FALSI_TOL * -rate_low, high
    for _ in range(FALSI_STEPS if rate_high > 0 else 0):
        middle = (low * rate_high - high * rate_low) / (rate_high - rate_low)
        if abs(found := rate(middle)) <= small:
            break
        # An end that stays twice has its rate halved (the Illinois rule), or it could stay for ever.
        if found < 0:
            low, rate_low, rate_high, moved = middle, found, rate_high / (1 + (moved < 0)), -1
        else:
            high, rate_high, rate_low, moved = middle, found, rate_low / (1 + (moved > 0)), 1
    return middle


def steepest_descent(search: Search, mu: Measure, scan: Scan) -> Measure:
    """Slide the atoms against the gradient with their weights fixed; then renew the weights."""
    assert search.bounds is not None
    criterion, (low, high), p = search.criterion, search.bounds, len(mu.atoms)
    here = motion(criterion, mu)
    heading = -mu.weights * here.gradient[p:]
    heading[np.where(heading < 0, mu.atoms <= low, mu.atoms >= high)] = 0
    if not heading.any():
        return reduce_support(criterion, mu)
    heading /= np.linalg.norm(heading)

    def at(length: float) -> Measure:
        return Measure(np.clip(mu.atoms + length * heading, low, high), mu.weights)

    def rate(length: float) -> float:
        return float(heading @ (mu.weights * motion(criterion, at(length)).gradient[p:]))

    # The first trial changes no f_θ by more than half its own size.
    sizes, moving = np.sqrt(here.gram.diagonal()), heading != 0
    length = 0.5 * float(np.min(sizes[:p][moving] / np.abs(sizes[p:] * heading)[moving]))
    for _ in range(HALVINGS):
        if criterion.value(at(length)) < np.inf:
            length = regula_falsi(rate, length)
            if no_higher(criterion.value(at(length)), here.value):
                return reduce_support(criterion, at(length).tidy())
        length /= 2
    return mu
