"""16_wide_data|Wide data|With hundreds of atoms, each observation still sees only a few."""
from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from srmix_nb.algorithms.tuned import improve
from srmix_nb.criteria.base import Likelihood, Tile
from srmix_nb.families.base import SmoothFamily
from srmix_nb.mixing import Measure
from srmix_nb.numerics import Array, Bounds, Indices, blocks, group_rows
from srmix_nb.search.base import Scan
from srmix_nb.search.smooth import REACH

# %%
WINDOW = 48  # atoms that are moved together; with no more than this, nothing is worth skipping
BAND_ROWS = 256  # neighbouring rows that share a tile
FAINT = 1e-6  # below this, a density could be changed by the terms beyond its REACH


class BandedLikelihood(Likelihood):
    """The likelihood of a smooth family, which skips the θ that are out of a row's reach."""

    @cached_property
    def reach(self) -> tuple[Array, Array]:
        """The ends of each row's reach, in the chart."""
        x, _, family = self.sample
        assert isinstance(family, SmoothFamily)
        depth = np.abs(family.log_ratio(x, self.best, family.peak(x)))
        first, last = family.reach(x, REACH + 1.001 * depth)
        return np.where(np.isnan(first), -np.inf, first), np.where(np.isnan(last), np.inf, last)

    @cached_property
    def bands(self) -> list[Indices]:
        """Groups of rows whose reaches are about as long and lie near each other."""
        first, last = self.reach
        bands = []
        for alike in group_rows(np.frexp(last - first)[1] // 2):
            ordered = alike[np.argsort(first[alike])]
            bands += [ordered[at : at + BAND_ROWS] for at in range(0, len(ordered), BAND_ROWS)]
        return bands

    def chart(self, theta: Array) -> Array:
        assert isinstance(self.sample.family, SmoothFamily)
        return self.sample.family.chart(theta)

    def tiles(self, theta: Array) -> Iterable[Tile]:
        if len(theta) <= WINDOW or len(self.best) <= BAND_ROWS or theta is self._stored[0]:
            yield from super().tiles(theta)
            return
        t, (first, last) = self.chart(theta), self.reach
        for rows in self.bands:
            near = np.flatnonzero((t >= first[rows].min()) & (t <= last[rows].max()))
            yield rows, near, self.table(theta[near], rows)

    def density(self, mu: Measure) -> Array:
        is_new, density = mu is not self._latest[0], super().density(mu)
        if is_new and len(mu.atoms) > WINDOW:
            faint = np.flatnonzero(density < FAINT)
            for block in blocks(len(faint), len(mu.atoms)):
                density[faint[block]] = mu.weights @ self.table(mu.atoms, faint[block])
        return density


# %%
MARGIN = 10  # atoms at each end of a window that give way but are not its concern


@improve.register
def sweep(criterion: BandedLikelihood, mu: Measure, scan: Scan, bounds: Bounds | None) -> Measure:
    """Improve a window of atoms at a time, from left to right, while the others stand still."""
    plain = improve.dispatch(Likelihood)
    if len(mu.atoms) <= WINDOW + 2 * MARGIN:
        return plain(criterion, mu, scan, bounds)
    density, (first, last) = criterion.density(mu).copy(), criterion.reach
    waiting = np.ones(len(scan.vertices), dtype=bool)
    while waiting.any():
        place = int(np.searchsorted(mu.atoms, scan.vertices[waiting].min()))
        start = max(0, min(place - MARGIN, len(mu.atoms) - WINDOW))
        walls, stop = np.concatenate([[-np.inf], mu.atoms, [np.inf]]), min(start + WINDOW, len(mu.atoms))
        due = waiting & (scan.vertices <= (walls[stop + 1 - MARGIN] if stop < len(mu.atoms) else np.inf))
        waiting &= ~due
        low, high = np.clip(walls[[start, stop + 1]], criterion.best.min(), criterion.best.max())
        inside, vertices = mu.take(slice(start, stop)), scan.vertices[due]
        ends = criterion.chart(np.concatenate([[low, high], inside.atoms, vertices]))
        rows = np.flatnonzero((last >= ends.min()) & (first <= ends.max()))
        if not len(rows):
            continue
        window = Likelihood(criterion.sample.take(rows), criterion.best[rows])
        window.background = np.maximum(density[rows] - window.density(inside), 0)
        part = Scan(vertices, scan.slopes[due], scan.floor)
        inside = plain(window, Measure(*inside), part, bounds and (low, high))
        density[rows] = window.density(inside)
        mu = mu.take(np.r_[:start, stop : len(mu.atoms)]).joined(*inside)
    return mu
