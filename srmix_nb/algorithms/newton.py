"""08_newton|Newton's method for the likelihood|Replace the logarithm by a parabola, and let support reduction minimise that."""
from __future__ import annotations

from collections import deque

import numpy as np

from srmix_nb.algorithms.reduction import support_reduction
from srmix_nb.algorithms.vertex import iterate
from srmix_nb.criteria.base import HALVINGS, Criterion, Expansion, Likelihood
from srmix_nb.mixing import Measure
from srmix_nb.numerics import ROUNDING, Array, newton_step
from srmix_nb.search.base import GridSearch, Scan, Search

# %%
class QuadraticModel(Criterion):
    """The second-order approximation φ_q of the relaxed likelihood criterion around `centre`."""

    def __init__(self, likelihood: Likelihood, centre: Measure) -> None:
        self.likelihood, self.shares = likelihood, likelihood.sample.shares
        self.inverse = 1 / likelihood.density(centre)

    def value(self, mu: Measure) -> float:
        ratio = self.likelihood.density(mu) * self.inverse
        return float(mu.weights.sum() + self.shares @ (ratio**2 / 2 - 2 * ratio))

    def derivative(self, theta: Array, mu: Measure) -> Array:
        """c₁ for each θ."""
        ratio = self.likelihood.density(mu) * self.inverse
        return 1 + self.likelihood.sums(theta, self.shares * self.inverse * (ratio - 2))

    def curvature(self, theta: Array) -> Array:
        """c₂ for each θ."""
        sums, factors = np.zeros(len(theta)), self.shares * self.inverse**2
        for rows, which, table in self.likelihood.tiles(theta):
            sums[which] += table**2 @ factors[rows]
        return sums

    def level(self, mu: Measure) -> float:
        return 0.0  # the model is minimised over the cone, where the slope is c₁ itself

    def expand(self, mu: Measure) -> Expansion:
        scaled = self.likelihood.table(mu.atoms, slice(None)) * self.inverse
        hessian = (scaled * self.shares) @ scaled.T
        return Expansion(self.value(mu), self.derivative(mu.atoms, mu), hessian)

    def minimise_on(self, mu: Measure) -> Array:
        _, gradient, hessian = self.expand(mu)
        return mu.weights + newton_step(hessian, gradient)

    def gap(self, floor: float, value: float) -> float:
        return max(0.0, -floor)


# %%
SUFFICIENT = 1e-4  # the share of the promised decrease that a step must deliver


def backtrack(criterion: Criterion, mu: Measure, target: Array, rate: float) -> Measure:
    """Halve the way to the `target` weights until φ has fallen enough; `rate` is its first slope."""
    value = criterion.value(mu)
    for halvings in range(HALVINGS):
        length = 0.5**halvings
        trial = Measure(mu.atoms, (1 - length) * mu.weights + length * target)
        if criterion.value(trial) <= value + SUFFICIENT * length * rate + ROUNDING * abs(value):
            return trial
    return mu


# %%
INNER_TOL = 1e-12  # below the default tolerance, and above the rounding error of c₁
INNER_STEPS = 1000  # only there to end a loop that rounding keeps going


def newton(search: Search, mu: Measure, scan: Scan) -> Measure:
    """Minimise the quadratic model over the grid by support reduction, and move towards that."""
    criterion = search.criterion
    assert isinstance(search, GridSearch) and isinstance(criterion, Likelihood)
    model = QuadraticModel(criterion, mu)
    emphasis = 1 / np.sqrt(np.maximum(model.curvature(search.grid), ROUNDING))
    inner = GridSearch(model, search.grid, emphasis)
    states = iterate(inner, support_reduction, mu, tol=INNER_TOL, max_iter=INNER_STEPS)
    best = deque(states, maxlen=1)[0].mu
    mu, target = mu.joined(best.atoms), best.joined(mu.atoms).weights
    rate = (target - mu.weights) @ criterion.derivative(mu.atoms, mu)
    return backtrack(criterion, mu, target, float(rate)).tidy().normalised()
