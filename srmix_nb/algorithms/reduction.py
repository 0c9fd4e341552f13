"""06_support_reduction|Support reduction|Minimise without constraints, and delete the atoms that get in the way."""
from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from srmix_nb.algorithms.vertex import step_to_boundary
from srmix_nb.criteria.base import Criterion, LeastSquares
from srmix_nb.mixing import Measure
from srmix_nb.numerics import Array, Mask, no_higher
from srmix_nb.search.base import Scan, Search

# %%
Minimiser = Callable[[Mask, Array], Array]  # (atoms kept, current weights) → best kept weights


def deletions(weights: Array, minimise: Minimiser) -> Iterator[tuple[Array, Array]]:
    """Yield each unrestricted minimiser, with the weights reached on the way towards it."""
    kept = np.ones(len(weights), dtype=bool)
    while True:
        target = np.zeros(len(weights))
        if kept.any():
            target[kept] = minimise(kept, weights)
        if not (target < 0).any():
            yield target, target
            return
        weights, stops = step_to_boundary(weights, target - weights)
        kept &= stops > stops.min()
        yield target, weights


def after_deletions(weights: Array, minimise: Minimiser) -> Array:
    """The weights at which the deletions end."""
    return deque(deletions(weights, minimise), maxlen=1)[0][1]


def reduce_support(criterion: Criterion, mu: Measure) -> Measure:
    """Descend from `mu` to a measure that is the best on its own atoms, a subset of those of `mu`."""

    def minimise(kept: Mask, weights: Array) -> Array:
        return criterion.minimise_on(Measure(mu.atoms[kept], weights[kept]))

    return Measure(mu.atoms, after_deletions(mu.weights, minimise)).tidy()


# %%
def support_reduction(search: Search, mu: Measure, scan: Scan) -> Measure:
    """Add the most promising vertex, and reduce the support."""
    return reduce_support(search.criterion, mu.joined(scan.vertices[:1]))


def simar(search: Search, mu: Measure, scan: Scan) -> Measure:
    """As support reduction, but put deleted atoms back for as long as that helps."""
    criterion, offered = search.criterion, mu.joined(scan.vertices[:1]).atoms
    mu = support_reduction(search, mu, scan)
    while (slopes := criterion.slope(offered, mu)).min() < 0:
        better = reduce_support(criterion, mu.joined(offered[[slopes.argmin()]]))
        if no_higher(criterion.value(mu), criterion.value(better)):
            break
        mu = better
    return mu


# %%
def alternative_emphasis(criterion: LeastSquares, grid: Array) -> Array:
    """1/√c₂, which ranks the vertices by how far φ can fall along each, not by how fast."""
    return 1 / np.sqrt(criterion.inner(grid, grid))
