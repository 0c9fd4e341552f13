"""22_problem|Stating the problem|The data, the criterion and the allowed atoms, checked against each other."""
from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from srmix_nb.criteria.base import LeastSquares, Likelihood
from srmix_nb.families.base import Family, Sample
from srmix_nb.inputs import Rule, as_column, as_count, as_floats, refuse
from srmix_nb.mixing import Measure, Mixing
from srmix_nb.models import best_theta, continuum, least_squares, likelihood
from srmix_nb.numerics import Array, Bounds
from srmix_nb.observations import Observations
from srmix_nb.search.base import GridSearch, Search

# %%
MAX_GRID = 10**6  # far finer than any likelihood can tell from the continuum


def as_grid(grid: Any, data: Observations, bounds: Bounds) -> Array:
    """The sorted points of the user's `grid` that lie within the bounds."""
    family = data.family
    if np.ndim(grid) == 0:
        count = as_count(grid, "grid", 1, MAX_GRID)
        ends = data.fold(lambda chunk: chunk.family.grid_range(chunk.x), tuple.__add__)
        points = np.linspace(*np.clip([min(ends), max(ends)], *bounds), count)
        points = points[family.admits(points)]
    else:
        refuse(np.size(grid) > MAX_GRID, f"grid has over {MAX_GRID} points", "Pass grid=None.")
        points = as_column(as_floats(grid, "grid"), "grid")
        refuse(~family.admits(points), f"grid is not a possible θ of {family!r}", "Remove such points.")
    points = np.unique(points[(points >= bounds[0]) & (points <= bounds[1])])
    refuse(not len(points), "grid has no possible θ within bounds", "Add points, or widen bounds.")
    return points


# %%
class Problem:
    """What is to be minimised, by likelihood or by least squares, and over which θ."""

    def __init__(self, data: Observations, is_likelihood: bool, bounds: Any = None, grid: Any = None) -> None:
        self.data, self.is_likelihood, self.bounds = data, is_likelihood, data.family.as_bounds(bounds)
        self.grid = None if grid is None else as_grid(grid, data, self.bounds)

    def rules(self, family: Family, x: Array) -> Iterator[Rule]:
        """What each row must satisfy for an optimum to exist."""
        best = best_theta(family, x, self.bounds, self.grid)
        yield Rule(
            ~family.admits(best) & (x == 0).reshape(len(x), -1).all(axis=1),
            "x is zero",
            f"{family!r} then has no optimum: an atom ever nearer to 0 fits ever better. Pass "
            "bounds=(resolution, None), with the resolution to which x was recorded.",
        )
        yield Rule(
            ~family.admits(best) | (self.is_likelihood & ~(family.logpdf(x, best) > -np.inf)),
            f"x has zero likelihood under every θ that {'bounds' if self.grid is None else 'grid'} allows",
            "Widen the range of θ, or leave those rows out.",
        )

    def criterion(self, sample: Sample) -> Likelihood | LeastSquares:
        """The criterion of the data, or of a stand-in for them."""
        family = sample.family
        if not self.is_likelihood:
            criterion = least_squares(family, sample)
            lowest = criterion.sample.x[:1]  # of rows that are sorted, where zeros matter
            if not family.admits(best_theta(family, lowest, self.bounds, self.grid)).all():
                self.data.require(self.rules)
            return criterion
        scaled = likelihood(family, sample, self.bounds, self.grid)
        if not np.isfinite(scaled.constant):
            self.data.require(self.rules)
            raise ValueError("x has a log-likelihood beyond the range of floats. Rescale it.")
        return scaled

    def search(self, criterion: Likelihood | LeastSquares) -> Search:
        """The search over the allowed θ."""
        if self.grid is None:
            return continuum(criterion.sample.family, criterion, self.bounds)
        return GridSearch(criterion, self.grid)

    def allowed(self, mu: Measure) -> Measure:
        """`mu` with each atom moved to the nearest allowed θ."""
        atoms = np.clip(mu.atoms, *self.bounds)
        if self.grid is not None:
            atoms = self.grid[np.searchsorted((self.grid[1:] + self.grid[:-1]) / 2, atoms)]
        return Measure(atoms, mu.weights).tidy()

    def as_measure(self, mixing: Any, name: str) -> Measure:
        """Check a mixing distribution that the user brings."""
        if not isinstance(mixing, Mixing):
            raise TypeError(
                f"{name} is a {type(mixing).__name__}. Pass sr.Mixing(atoms, weights) or fit.mixing."
            )
        family, shape = self.data.family, np.shape(self.bounds[0])
        cause = f"{name} has atoms of shape {mixing.atoms.shape[1:]}, but θ has shape {shape}"
        refuse(mixing.atoms.shape[1:] != shape, cause, "Pass a mixing distribution for this family.")
        cause = f"{name} has an atom that is not a possible θ of {family!r}"
        refuse(~family.admits(mixing.atoms), cause, "Remove such atoms.")
        return Measure(mixing.atoms, mixing.weights)
