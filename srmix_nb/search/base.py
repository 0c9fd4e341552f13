"""04_optimality|Knowing the optimum|One curve tells whether a mixture is the best, and how far off it is if not."""
from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from srmix_nb.criteria.base import Criterion
from srmix_nb.mixing import Measure
from srmix_nb.numerics import Array, Bounds, Indices

# %%
class Scan(NamedTuple):
    """Local minima of the slope D(f_θ − f; f) that are negative, the most promising first."""

    vertices: Array
    slopes: Array
    floor: float  # no θ has a lower slope

    @classmethod
    def of(cls, theta: Array, slopes: Array, floor: float) -> Scan:
        """Keep the points of negative slope, and put the steepest first."""
        order = np.argsort(slopes)[: np.count_nonzero(slopes < 0)]
        return cls(theta[order], slopes[order], float(floor))


class Search(ABC):
    """Finds where the slope of a criterion is lowest, over some set of θ."""

    criterion: Criterion
    bounds: Bounds | None = None  # the range in which atoms may slide; None if they may not
    certified = True  # whether the floor of a scan is proven

    @abstractmethod
    def scan(self, mu: Measure) -> Scan:
        """Look for directions in which φ falls from `mu`."""


# %%
def local_minima(values: Array) -> Indices:
    """Where a sequence is below its left neighbour and not above its right one. Ends count."""
    falls = values[1:] < values[:-1]
    return np.flatnonzero(np.append(True, falls) & ~np.append(falls, False))


class GridSearch(Search):
    """Tries every point of a sorted grid. Vertices are ranked by `emphasis` times the slope."""

    def __init__(self, criterion: Criterion, grid: Array, emphasis: Array | float = 1.0) -> None:
        self.criterion, self.grid, self.emphasis = criterion, grid, emphasis
        criterion.prepare(grid)

    def scan(self, mu: Measure) -> Scan:
        slopes = self.criterion.slope(self.grid, mu)
        merit = self.emphasis * slopes
        minima = local_minima(merit)
        chosen = minima[np.argsort(merit[minima])[: np.count_nonzero(merit[minima] < 0)]]
        return Scan(self.grid[chosen], slopes[chosen], float(slopes.min()))
