"""15_triangles|The certificate for triangles|Between observations the slope is a simple curve, whose lowest point is known."""
from __future__ import annotations

import numpy as np

from srmix_nb.algorithms.tuned import FINEST
from srmix_nb.criteria.base import Likelihood, TriangularLeastSquares
from srmix_nb.criteria.spline import Spline
from srmix_nb.mixing import Measure
from srmix_nb.numerics import Array, Bounds, running_sum
from srmix_nb.search.base import Scan, Search

# %%
def lowest_between_atoms(theta: Array, slopes: Array, atoms: Array) -> tuple[Array, Array]:
    """Of the given θ, the one of lowest slope in each stretch between two atoms, and that slope."""
    stretch, lowest = np.searchsorted(atoms, theta), np.full(len(atoms) + 1, np.inf)
    np.minimum.at(lowest, stretch, slopes)
    places, is_lowest = np.zeros(len(lowest)), slopes == lowest[stretch]
    places[stretch[is_lowest]] = theta[is_lowest]
    return places, lowest


# %%
class TriangularSearch(Search):
    """The likelihood, for sorted rows: d = 2(Aθ − B)/θ² between observations, highest at 2B/A."""

    criterion: Likelihood
    bounds: Bounds

    def __init__(self, criterion: Likelihood) -> None:
        self.criterion, self.bounds = criterion, (criterion.best.min(), criterion.best.max())
        x, _, family = criterion.sample
        self.tops = np.exp(family.logpdf(x, criterion.best))

    def scan(self, mu: Measure) -> Scan:
        (x, shares, _), (low, high) = self.criterion.sample, self.bounds
        rate = running_sum(shares / (self.criterion.density(mu) * self.tops))  # A
        height = running_sum(np.append(0.0, rate[:-1] * np.diff(x)))  # Ax − B
        # The line of one stretch lies below Σ(θ − x)₊/f elsewhere, so its peak need not be in it.
        theta = np.clip(2 * (x - height / rate), low, high)
        slopes = 1 - 2 * (height + rate * (theta - x)) / theta**2
        falls = slopes < -FINEST
        places, lowest = lowest_between_atoms(theta[falls], slopes[falls], mu.atoms)
        return Scan.of(places, lowest, slopes.min())


# %%
def lowest_of_cubic(c0: Array, c1: Array, c2: Array, c3: Array, width: Array) -> tuple[Array, Array]:
    """Where c0 + c1 s + c2 s²/2 + c3 s³/6 is lowest for s from 0 to `width`, and its value there."""
    root = np.sqrt(np.maximum(c2**2 - 2 * c1 * c3, 0))
    with np.errstate(divide="ignore", invalid="ignore"):
        turn = np.where(c2 > 0, -2 * c1 / (c2 + root), (root - c2) / c3)
    s = np.array([0 * width, np.fmin(np.fmax(turn, 0), width), width])
    values = c0 + s * (c1 + s * (c2 / 2 + s * c3 / 6))
    lowest = values.argmin(axis=0), np.arange(len(width))
    return s[lowest], values[lowest]


# %% [markdown]
# The slope is 2G/θ², with G = H − Yₙ − D(f; f) θ²/2. Yₙ is convex, so its chord over a block of
# observations lies above it, and gives a cubic below G. Only blocks that this cannot rule out are cut.

# %%
FIRST_BLOCKS = 256  # blocks of observations in the first round
PARTS = 12  # into which a block is cut


class TriangularLeastSquaresSearch(Search):
    """Least squares: branch and bound over blocks of observations."""

    criterion: TriangularLeastSquares
    bounds: Bounds

    def __init__(self, criterion: TriangularLeastSquares, bounds: Bounds) -> None:
        x = criterion.sample.x
        # D falls up to the first observation, and no knot of the optimum lies beyond 3 max x.
        low, high = np.clip([x[0], 3 * x[-1]], *bounds)
        self.criterion, self.bounds, self.far = criterion, (low, high), bounds[1]
        octaves = 2.0 ** np.arange(np.ceil(np.log2(low)), np.log2(high))
        edges = np.concatenate([[low, high], octaves, x[:: len(x) // FIRST_BLOCKS + 1], x[-1:]])
        self.edges = np.clip(edges, low, high)

    def scan(self, mu: Measure) -> Scan:
        criterion, spline, x = self.criterion, Spline.of(mu), self.criterion.sample.x
        level, noise = criterion.level(mu), FINEST * abs(criterion.value(mu))
        edges = np.unique(np.append(self.edges, mu.atoms))
        # Beyond the last edge, D is a constant over θ²: it is lowest at one of the two ends.
        last = float(criterion.derivative(edges[-1:], mu)[0])
        floor = min(last, last * (edges[-1] / self.far) ** 2) - level
        found, slopes, left, right = edges[-1:], np.array([last - level]), edges[:-1], edges[1:]
        while len(left):
            area, cdf, density, fall = spline.at(left)
            first, after = np.searchsorted(x, left, "right"), np.searchsorted(x, right)
            ecdf, start = criterion.empirical(left)
            chord = np.where(after > first, (criterion.empirical(right)[1] - start) / (right - left), ecdf)
            cubic = area - start - level * left**2 / 2, cdf - chord - level * left, density - level, fall
            s, lowest = lowest_of_cubic(*cubic, right - left)
            theta, bound = left + s, 2 * lowest / np.where(lowest < 0, left, right) ** 2
            attained = 2 * (lowest + start + chord * s - criterion.empirical(theta)[1]) / theta**2
            found, slopes = lowest_between_atoms(np.append(found, theta), np.append(slopes, attained), mu.atoms)
            to_beat = np.minimum(1.05 * slopes, -noise)[np.searchsorted(mu.atoms, right)]
            is_open = (bound < to_beat) & (after > first)
            floor = bound[~is_open].min(initial=floor)
            first, after = first[is_open, None], after[is_open, None]
            cuts = x[first + (after - first) * np.arange(1, PARTS) // PARTS]
            cuts = np.hstack([left[is_open, None], cuts, right[is_open, None]])
            is_block = cuts[:, 1:] > cuts[:, :-1]
            left, right = cuts[:, :-1][is_block], cuts[:, 1:][is_block]
        return Scan.of(found[slopes < -noise], slopes[slopes < -noise], floor)
