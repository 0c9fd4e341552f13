"""05_vertex_directions|Vertex direction methods|One loop, and the classical ways to step towards the steepest vertex."""
from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from srmix_nb.criteria.base import HALVINGS, NEWTON_STEPS, Criterion, Likelihood
from srmix_nb.mixing import Measure
from srmix_nb.numerics import EPSILON, Array, no_higher, nonnegative_newton
from srmix_nb.search.base import Scan, Search

# %%
Step = Callable[[Search, Measure, Scan], Measure]

PATIENCE = 4  # steps without any gain, after which rounding has had the last word


class State(NamedTuple):
    """An iterate, with φ − `criterion.constant`, the floor of its scan, and its gap."""

    mu: Measure
    value: float
    floor: float
    gap: float


def iterate(
    search: Search, step: Step, mu: Measure, *, tol: float, max_iter: int, patience: int = PATIENCE
) -> Iterator[State]:
    """Yield `mu` and its successors, until the gap is within `tol` or the steps stop helping."""
    lowest_value, lowest_gap, idle = np.inf, np.inf, 0
    for taken in range(max_iter + 1):
        scan, value = search.scan(mu), search.criterion.value(mu)
        gap = search.criterion.gap(scan.floor, value)
        yield State(mu, value, scan.floor, gap)
        gained = gap < 0.99 * lowest_gap or not no_higher(lowest_value, value)
        lowest_value, lowest_gap = min(value, lowest_value), min(gap, lowest_gap)
        idle = 0 if gained else idle + 1
        if gap <= tol or taken == max_iter or idle == patience or not len(scan.vertices):
            return
        mu = step(search, mu, scan)


# %%
def line_search(criterion: Criterion, mu: Measure, change: Array) -> Measure:
    """The best of the measures with weights `mu.weights` + t `change`, for t from 0 to 1."""

    def at(t: float) -> Measure:
        return Measure(mu.atoms, np.maximum(mu.weights + t * change, 0))

    def rate(t: float) -> float:
        there = at(t)
        if criterion.value(there) == np.inf:
            return 1 / EPSILON  # a wall: some observation has lost all its likelihood
        return float(change @ criterion.derivative(mu.atoms, there))

    if rate(0) >= 0:
        return mu
    return at(1 if rate(1) <= 0 else brentq(rate, 0, 1, xtol=EPSILON**2, rtol=1e-8, disp=False))


def point_mass(mu: Measure, theta: Array) -> Array:
    """The weights, on the atoms of `mu`, that put all mass on the atom `theta`."""
    return np.asarray((mu.atoms == theta).reshape(len(mu.atoms), -1).all(axis=1), dtype=float)


def fedorov_wynn(search: Search, mu: Measure, scan: Scan) -> Measure:
    """Move along the straight line to the steepest vertex, as far as it pays."""
    mu = mu.joined(scan.vertices[:1])
    return line_search(search.criterion, mu, point_mass(mu, scan.vertices[0]) - mu.weights).tidy()


def vertex_exchange(search: Search, mu: Measure, scan: Scan) -> Measure:
    """Hand weight from the least useful atom to the steepest vertex."""
    worst = np.argmax(search.criterion.derivative(mu.atoms, mu))
    giver, gift = mu.atoms[worst], mu.weights[worst]
    mu = mu.joined(scan.vertices[:1])
    change = gift * (point_mass(mu, scan.vertices[0]) - point_mass(mu, giver))
    return line_search(search.criterion, mu, change).tidy()


# %%
def intra_simplex(search: Search, mu: Measure, scan: Scan) -> Measure:
    """Take the best convex combination of the iterate and all the local minima of the slope."""
    criterion, mu = search.criterion, mu.joined(scan.vertices)
    corners = np.array([mu.weights, *(point_mass(mu, theta) for theta in scan.vertices)])
    shares = np.eye(len(corners))[0]
    for _ in range(NEWTON_STEPS):
        value, gradient, hessian = criterion.expand(mu)
        gradient, hessian = corners @ gradient, corners @ hessian @ corners.T
        gradient -= shares @ gradient
        # Charging for a change of mass, at a price that the step above resets, keeps it near 1.
        target = nonnegative_newton(hessian + 1e4 * hessian[0, 0], gradient, shares)
        change = target / target.sum() - shares
        for length in 0.5 ** np.arange(HALVINGS):
            trial = Measure(mu.atoms, (shares + length * change) @ corners)
            if no_higher(criterion.value(trial), value):
                mu, shares = trial, shares + length * change
                break
        if no_higher(value, criterion.value(mu)):
            break
    return mu.tidy()


# %%
def step_to_boundary(weights: Array, change: Array) -> tuple[Array, Array]:
    """Follow `change` until a weight reaches 0. Give the weights there, and each one's stop."""
    stops = np.full(len(weights), np.inf)
    falling = change < 0
    stops[falling] = weights[falling] / -change[falling]
    length = stops.min()
    return np.where(stops == length, 0, np.maximum(weights + length * change, 0)), stops


def mallet(search: Search, mu: Measure, scan: Scan) -> Measure:
    """A Fedorov–Wynn step that never leaves more atoms than there are distinct observations."""
    criterion, mu = search.criterion, fedorov_wynn(search, mu, scan)
    assert isinstance(criterion, Likelihood)
    while len(mu.atoms) > criterion.sample.distinct():
        invisible = np.linalg.svd(criterion.table(mu.atoms, slice(None)))[0][:, -1]
        change = invisible if invisible.sum() <= 0 else -invisible
        mu = Measure(mu.atoms, step_to_boundary(mu.weights, change)[0]).tidy().normalised()
    return mu


def em(search: Search, mu: Measure, scan: Scan) -> Measure:
    """Give each atom its average posterior probability. No atom is added or moved."""
    return Measure(mu.atoms, mu.weights * (1 - search.criterion.derivative(mu.atoms, mu)))
