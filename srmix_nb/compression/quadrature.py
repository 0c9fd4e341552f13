"""18_compression|Compressing the sample|A few hundred weighted points that stand in for millions."""
from __future__ import annotations

from typing import NamedTuple

import numpy as np

from srmix_nb.mixing import Measure
from srmix_nb.numerics import Array, Mask, blocks, number_keys
from srmix_nb.observations import Chunk

# %%
class Bins(NamedTuple):
    """Sums, of shape (sums, bins), for the bins with these sorted keys."""

    keys: Array
    sums: Array

    def merged(self, other: Bins) -> Bins:
        """The bins of two chunks together."""
        keys, places = number_keys(np.append(self.keys, other.keys))
        sums = np.array([np.bincount(places, row, len(keys)) for row in np.hstack([self.sums, other.sums])])
        return Bins(keys, sums).occupied()

    def occupied(self) -> Bins:
        """The bins whose first sum, their weight, is positive."""
        used = np.flatnonzero(self.sums[0] > 0)
        return Bins(self.keys[used], self.sums.take(used, axis=1))


def bin_moments(width: float, chunk: Chunk) -> Bins:
    """Moments 0 to 3 of the position, from 0 to 1, within bins whose `width` is a power of two."""
    x, weight, _ = chunk
    low, high = np.floor(x.min() / width), np.floor(x.max() / width)
    is_dense = high - low <= 2 * len(x) and max(-low, high) < 2**52  # else bin only where data are
    keys, places = (np.arange(low, high + 1), None) if is_dense else number_keys(np.floor(x / width))
    sums = np.zeros((2, len(keys)), dtype=complex)  # one addition serves two moments
    for rows in blocks(len(x), 2):
        position = x[rows] * (1 / width)
        position -= (key := np.floor(position))
        place = (key - low).astype(np.intp) if places is None else places[rows]
        terms = np.empty(len(key), dtype=complex)
        terms.real, terms.imag = (1, position) if weight is None else (weight[rows], weight[rows] * position)
        np.add.at(sums[0], place, terms)
        position *= position
        terms.real *= position
        terms.imag *= position
        np.add.at(sums[1], place, terms)
    return Bins(keys, np.array([sums[0].real, sums[0].imag, sums[1].real, sums[1].imag])).occupied()


# %%
POINT = 1e-10  # a bin of smaller variance, in squared widths, holds one value and rounding noise


def two_point_rules(bins: Bins, width: float) -> tuple[Measure, Mask]:
    """Two points per bin with its four moments; and which points come from more than one value."""
    mass = bins.sums[0]
    mean, square, cube = bins.sums[1:] / mass
    variance = square - mean**2
    is_spread = variance > POINT
    variance[~is_spread] = POINT
    lean = (cube - mean * (3 * square - 2 * mean**2)) / (2 * variance) * is_spread
    half = np.sqrt(lean**2 + variance) * is_spread
    upper = np.where(is_spread, (half - lean) / (2 * half + ~is_spread), 0)
    positions = np.clip(np.column_stack([mean + lean - half, mean + lean + half]), 0, 1)
    points = (bins.keys[:, None] + positions).ravel() * width
    weights = np.column_stack([mass * (1 - upper), mass * upper]).ravel()
    used = np.flatnonzero(weights > 0)
    return Measure(points[used], weights[used]), is_spread[used // 2]


# %%
POINTS = 8  # per stretch: the rule then integrates polynomials of degree 15 exactly


def gauss_rules(fine: Measure, width: float) -> tuple[Measure, Mask]:
    """Replace the sorted points of each crowded stretch by its Gauss rule; say which were replaced."""
    keys = np.floor(fine.atoms / width)
    sizes = np.diff(np.flatnonzero(np.concatenate([[True], keys[1:] != keys[:-1], [True]])))
    is_replaced = np.repeat(sizes > POINTS, sizes)
    if not is_replaced.any():
        return fine, is_replaced
    (points, weights), keys, sizes = fine.take(is_replaced), keys[is_replaced], sizes[sizes > POINTS]
    position, firsts = points / width - keys - 0.5, np.cumsum(sizes) - sizes
    # Lanczos on all stretches at once: `current` is √weight times an orthonormal polynomial.
    mass = np.add.reduceat(weights, firsts)
    current, behind = np.sqrt(weights / np.repeat(mass, sizes)), np.zeros(len(weights))
    jacobi = np.zeros((len(sizes), POINTS + 1, POINTS + 1))
    for k in range(POINTS):
        following = position * current - behind
        jacobi[:, k, k] = np.add.reduceat(following * current, firsts)
        following -= np.repeat(jacobi[:, k, k], sizes) * current
        jacobi[:, k + 1, k] = np.sqrt(np.add.reduceat(following**2, firsts))
        norm = np.repeat(jacobi[:, k + 1, k] + 1e-300, sizes)
        current, behind = following / norm, current * norm
    nodes, vectors = np.linalg.eigh(jacobi[:, :-1, :-1])
    nodes = (keys[firsts, None] + 0.5 + np.clip(nodes, -0.5, 0.5)) * width
    weights = mass[:, None] * vectors[:, 0] ** 2
    return fine.take(~is_replaced).joined(nodes.ravel(), weights.ravel()).tidy(), is_replaced
