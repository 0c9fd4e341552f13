"""03_criteria|Two criteria|Least squares and likelihood as convex functions, and their directional derivatives."""
from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from srmix_nb.families.base import Sample
from srmix_nb.mixing import Measure
from srmix_nb.numerics import Array, Rows, blocks, newton_step, no_higher, running_sum

# %%
NEWTON_STEPS = 40  # far more than a minimiser that exists ever needs
HALVINGS = 40  # a step of 2⁻⁴⁰ moves nothing that matters


class Expansion(NamedTuple):
    """φ at a measure, with its gradient and Hessian in the weights."""

    value: float
    gradient: Array
    hessian: Array


class Criterion(ABC):
    """A convex function φ of a mixture."""

    keeps_mass = False  # whether mass 1 has to be imposed, or comes by itself at the optimum
    constant = 0.0  # what `value` leaves out of φ

    @abstractmethod
    def value(self, mu: Measure) -> float:
        """φ(f) − `constant`, where f is the mixture with mixing measure `mu`."""

    @abstractmethod
    def derivative(self, theta: Array, mu: Measure) -> Array:
        """D(f_θ; f) for each θ: how fast φ changes when weight is added there."""

    @abstractmethod
    def expand(self, mu: Measure) -> Expansion:
        """φ to second order in the weights of `mu`."""

    @abstractmethod
    def gap(self, floor: float, value: float) -> float:
        """A unit-free bound on the distance to the optimum, if no slope is below `floor`."""

    def slope(self, theta: Array, mu: Measure) -> Array:
        """D(f_θ − f; f) for each θ: how fast φ changes when weight is moved there."""
        return self.derivative(theta, mu) - self.level(mu)

    def level(self, mu: Measure) -> float:
        """D(f; f): how fast φ changes when all weights grow in proportion."""
        return float(mu.weights @ self.derivative(mu.atoms, mu))

    def prepare(self, grid: Array) -> None:  # noqa: B027
        """Hear that this very array of θ will be asked about again and again."""

    def minimise_on(self, mu: Measure) -> Array:
        """The best weights of any sign on the atoms of `mu`, by damped Newton steps from its own."""
        border = np.ones(len(mu.atoms)) if self.keeps_mass else None
        for _ in range(NEWTON_STEPS):
            value, gradient, hessian = self.expand(mu)
            step = newton_step(hessian, gradient, border, 1 - mu.weights.sum())
            trials = (Measure(mu.atoms, mu.weights + step / 2**k) for k in range(HALVINGS))
            mu = next((trial for trial in trials if no_higher(self.value(trial), value)), mu)
            if no_higher(value, value + gradient @ step):  # the gain was lost in rounding
                break
        return mu.weights


# %%
class LeastSquares(Criterion):
    """φ(f) = ½∫f² − ∫f dFₙ. A family supplies the two integrals."""

    keeps_mass = True

    def __init__(self, sample: Sample) -> None:
        self.sample = sample

    @abstractmethod
    def inner(self, a: Array, b: Array) -> Array:
        """∫ f_a f_b, for arrays of θ that broadcast."""

    def sample_mean(self, theta: Array) -> Array:
        """∫ f_θ dFₙ for each θ."""
        x, shares, family = self.sample
        means = np.zeros(len(theta))
        for rows in blocks(len(x), len(theta)):
            means += np.exp(family.logpdf(x[rows], theta[:, None])) @ shares[rows]
        return means

    def value(self, mu: Measure) -> float:
        return self.expand(mu).value

    def derivative(self, theta: Array, mu: Measure) -> Array:
        return self.inner(theta[:, None], mu.atoms) @ mu.weights - self.sample_mean(theta)

    def expand(self, mu: Measure) -> Expansion:
        gram, means = self.inner(mu.atoms[:, None], mu.atoms), self.sample_mean(mu.atoms)
        fitted = gram @ mu.weights
        return Expansion(float(mu.weights @ (fitted / 2 - means)), fitted - means, gram)

    def gap(self, floor: float, value: float) -> float:
        return max(0.0, -floor) / abs(value) if value and np.isfinite(floor) else np.inf


class NormalLeastSquares(LeastSquares):
    """Least squares for normal densities with one sd."""

    def inner(self, a: Array, b: Array) -> Array:
        sd = self.sample.family.parameter
        return np.asarray(np.exp(-(((a - b) / (2 * sd)) ** 2)) / (2 * sd * np.sqrt(np.pi)))


class TriangularLeastSquares(LeastSquares):
    """Least squares for triangles. `ecdf` and `area` hold Fₙ and its integral Yₙ at the `corners`."""

    def __init__(self, sample: Sample) -> None:
        super().__init__(sample.sorted())
        self.corners = np.append(0.0, self.sample.x)
        self.ecdf = running_sum(np.append(0.0, self.sample.shares))
        self.area = running_sum(np.append(0.0, self.ecdf[:-1] * np.diff(self.corners)))

    def empirical(self, theta: Array) -> tuple[Array, Array]:
        """Fₙ(θ) and Yₙ(θ)."""
        last = np.searchsorted(self.corners, theta, "right") - 1
        return self.ecdf[last], self.area[last] + self.ecdf[last] * (theta - self.corners[last])

    def inner(self, a: Array, b: Array) -> Array:
        short, long = np.minimum(a, b), np.maximum(a, b)
        return np.asarray((2 - 2 / 3 * short / long) / long)

    def sample_mean(self, theta: Array) -> Array:
        return 2 * self.empirical(theta)[1] / theta**2


# %%
TINY = 1e-120  # a scaled density below this counts as 0, so that its inverse square stays finite
STORED = 2**24  # entries of a table that are worth keeping: 128 MB

Tile = tuple[Rows, Rows, Array]  # some observations, some θ, and their table


class Likelihood(Criterion):
    """φ(f) = −∫ log f dFₙ + ∫f, with each row's densities divided by its density at `best`."""

    def __init__(self, sample: Sample, best: Array) -> None:
        self.sample, self.best = sample, best
        self.background = np.zeros(len(best))  # the density from atoms that are held fixed
        self._stored: tuple[Array | None, list[Tile]] = (None, [])
        self._latest: tuple[Measure | None, Array] = (None, self.background)

    @cached_property
    def constant(self) -> float:  # type: ignore[override]
        x, shares, family = self.sample
        return -float(np.sum(shares * family.logpdf(x, self.best)))

    def table(self, theta: Array, rows: Rows) -> Array:
        """The scaled f_θ(x), with a line for each θ and a column for each of the rows."""
        x, _, family = self.sample
        table = family.take(rows).log_ratio(x[rows], theta[:, None], self.best[rows])
        return np.exp(table, out=table)

    def tiles(self, theta: Array) -> Iterable[Tile]:
        """The whole table, in pieces that fit the cache."""
        if theta is self._stored[0]:
            return self._stored[1]
        pieces = blocks(len(self.best), len(theta))
        return ((rows, slice(None), self.table(theta, rows)) for rows in pieces)

    def prepare(self, grid: Array) -> None:
        if len(grid) * len(self.best) <= STORED:
            self._stored = grid, list(self.tiles(grid))

    def density(self, mu: Measure) -> Array:
        """The scaled f(x) of each row."""
        if mu is not self._latest[0]:
            density = self.background.copy()
            for rows, which, table in self.tiles(mu.atoms):
                density[rows] += mu.weights[which] @ table
            self._latest = mu, density
        return self._latest[1]

    def sums(self, theta: Array, factors: Array) -> Array:
        """For each θ, the sum over the rows of a factor times the scaled f_θ(x)."""
        sums = np.zeros(len(theta))
        for rows, which, table in self.tiles(theta):
            sums[which] += table @ factors[rows]
        return sums

    def value(self, mu: Measure) -> float:
        density = self.density(mu)
        if not density.min() > TINY:
            return np.inf
        return float(mu.weights.sum() - (self.sample.shares * np.log(density)).sum())

    def derivative(self, theta: Array, mu: Measure) -> Array:
        return 1 - self.sums(theta, self.sample.shares / self.density(mu))

    def level(self, mu: Measure) -> float:
        return float(mu.weights.sum() - 1)

    def expand(self, mu: Measure) -> Expansion:
        root, density = np.sqrt(self.sample.shares), self.density(mu)
        gradient, hessian = np.ones(len(mu.atoms)), np.zeros((len(mu.atoms),) * 2)
        for rows in blocks(len(root), len(mu.atoms)):
            scaled = self.table(mu.atoms, rows) * (root[rows] / density[rows])
            gradient -= scaled @ root[rows]
            hessian += scaled @ scaled.T
        return Expansion(self.value(mu), gradient, hessian)

    def gap(self, floor: float, value: float) -> float:
        return float(np.log1p(max(0.0, -floor))) if np.isfinite(floor) else np.inf
