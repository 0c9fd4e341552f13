"""13_polynomials|Bounding a curve|Piecewise polynomials whose highest point can be found, with proof."""
from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from srmix_nb.numerics import Array

# %%
ORDER = 32  # values per panel, and so terms per series
NODES = np.round(chebyshev.chebpts1(ORDER) * 1024) / 1024  # short, so that they shift exactly
LEBESGUE = 4.0  # interpolation at the NODES magnifies an error by less than this
TO_SERIES = np.linalg.inv(chebyshev.chebvander(NODES, ORDER - 1)).T  # values @ TO_SERIES


def zoom(centre: Array, half: Array | float) -> Array:
    """Matrices that re-expand a Chebyshev series on the parts centre ± half of [−1, 1]."""
    points = centre[:, None] + np.reshape(half, (-1, 1)) * NODES
    terms = np.cos(np.arccos(points)[:, None, :] * np.arange(ORDER)[:, None])
    return np.asarray(terms @ TO_SERIES)


class Pieces(NamedTuple):
    """A Chebyshev series on each of some intervals, which are sorted and do not overlap."""

    series: Array
    left: Array
    width: Array


# %% [markdown]
# On a cell of width h a curve is at most max|p″| h²/8 above the higher end, and max|p″| is at most
# the sum of the sizes of its Chebyshev coefficients. Cells that could beat the best value of their
# hill are re-expanded and cut again.

# %%
CELLS = 64  # parts into which a round cuts an interval: the allowance shrinks 4096-fold
ROUNDS = 6  # enough to shrink any allowance to rounding error
LOOSE = 1e-4  # relative excess of the bound over the true maximum
ENDS = np.linspace(-1, 1, CELLS + 1)
AT_ENDS = chebyshev.chebvander(ENDS, ORDER - 1).T
ALLOWANCE = chebyshev.chebder(np.eye(ORDER), 2).T * (2 / CELLS) ** 2 / 8
ZOOMS = zoom(ENDS[:-1] + 1 / CELLS, 1 / CELLS)


def summits(pieces: Pieces, noise: float) -> tuple[Array, Array, float]:
    """The positive local maxima, their heights, and a number ≥ `noise` that no value exceeds."""
    series, left, width = pieces
    values = series @ AT_ENDS
    rising = (values[:, 1:] > values[:, :-1]).ravel()
    hill = np.append(0, np.cumsum(rising[1:] & ~rising[:-1])).reshape(-1, CELLS)
    heights, places = np.zeros((2, hill[-1, -1] + 1))
    for _ in range(ROUNDS):
        tops = np.maximum(values[:, 1:], values[:, :-1])
        ceilings = tops + np.abs(series @ ALLOWANCE).sum(axis=1)[:, None]
        piece, cell = np.nonzero(ceilings > noise)
        owner, tops, ceilings = hill[piece, cell % hill.shape[1]], tops[piece, cell], ceilings[piece, cell]
        width = width[piece] / CELLS
        left = left[piece] + cell * width
        np.maximum.at(heights, owner, tops)
        is_top = tops == heights[owner]
        places[owner[is_top]] = (left + width * (values[piece, cell] < tops))[is_top]
        still = ceilings > heights[owner] * (1 + LOOSE) + noise
        if not still.any():
            break
        series = (series[piece[still], None] @ ZOOMS[cell[still]])[:, 0]
        left, width, hill, values = left[still], width[still], owner[still, None], series @ AT_ENDS
    ceiling = ceilings[still].max(initial=heights.max() * (1 + LOOSE) + noise)
    if not np.isfinite(pieces.series).all():
        ceiling = np.inf
    return places[heights > noise], heights[heights > noise], float(ceiling)


# %%
HALVES = np.hstack(list(zoom(np.array([-0.5, 0.5]), 0.5)))


class Tree:
    """Adds up polynomials that live on dyadic panels of several widths, within [low, high].

    `panels[e]` lists, in order, the j for which [j 2ᵉ, (j + 1) 2ᵉ] has a polynomial. The panels
    are numbered from the widest to the narrowest.
    """

    def __init__(self, panels: dict[int, Array], low: float, high: float) -> None:
        nothing, exponents = np.zeros(0), range(max(panels), min(panels) - 1, -1)
        split = {exponents[-1]: nothing}  # the panels with narrower ones inside
        for e in exponents[:0:-1]:
            split[e + 1] = np.unique(np.append(split[e], panels.get(e, nothing)) // 2)
        self.stages, lefts, widths, children, first = [], [], [], nothing, 0
        for e in exponents:
            own = panels.get(e, nothing)
            present = np.unique(np.concatenate([own, children, split[e]]))
            is_leaf = np.ones(len(present), dtype=bool)
            is_leaf[np.searchsorted(present, split[e])] = False
            places = np.searchsorted(present, own), np.searchsorted(present, children)
            self.stages.append((slice(first, first := first + len(own)), *places, is_leaf))
            lefts.append(present[is_leaf] * 2.0**e)
            widths.append(np.full(is_leaf.sum(), 2.0**e))
            children = (2 * split[e][:, None] + [0, 1]).ravel()
        left, width = np.concatenate(lefts), np.concatenate(widths)
        inside = np.flatnonzero((left < high) & (left + width > low))
        self.order = inside[np.argsort(left[inside])]
        left, width = left[self.order], width[self.order]
        self.left = np.maximum(left, low)
        self.width = np.minimum(left + width, high) - self.left
        self.cut = np.flatnonzero(self.width < width)
        half = (self.width / width)[self.cut]
        self.cuts = zoom(2 * ((self.left - left) / width)[self.cut] + half - 1, half)

    def add(self, values: Array) -> Pieces:
        """The sum of the polynomials that have these values, (panels, ORDER), at their nodes."""
        own_series, inherited, leaves = values @ TO_SERIES, np.zeros((0, ORDER)), []
        for numbers, own, children, is_leaf in self.stages:
            series = np.zeros((len(is_leaf), ORDER))
            series[children] = inherited
            series[own] += own_series[numbers]
            leaves.append(series[is_leaf])
            inherited = (series[~is_leaf] @ HALVES).reshape(-1, ORDER)
        series = np.concatenate(leaves)[self.order]
        series[self.cut] = (series[self.cut, None] @ self.cuts)[:, 0]
        return Pieces(series, self.left, self.width)
