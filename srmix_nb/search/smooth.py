"""14_certificate|The certificate|A proven bound on the slope over the whole continuum, for smooth families."""
from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from srmix_nb.algorithms.tuned import FINEST
from srmix_nb.criteria.base import Likelihood, NormalLeastSquares
from srmix_nb.families.base import SmoothFamily
from srmix_nb.mixing import Measure
from srmix_nb.numerics import Array, Bounds, Indices, blocks, group_rows, power_of_two
from srmix_nb.search.base import Scan, Search
from srmix_nb.search.panels import LEBESGUE, NODES, ORDER, Tree, summits

# %% [markdown]
# If |g| ≤ M on the Bernstein ellipse of parameter ρ around a panel, some polynomial of degree
# ORDER − 1 is within 2Mρ^(1−ORDER)/(ρ − 1) of g, and the interpolant within 1 + LEBESGUE times that.

# %%
RHO = 4.5  # the ellipse that gives the smallest bound for a normal density on the widest panel
SPREADS = 5.0  # the widest panel, in units of a row's spread
HEIGHT = (RHO - 1 / RHO) / 4  # the half-height of the ellipse, in panel widths
OVERHANG = 0.5 + (RHO + 1 / RHO) / 4 + HEIGHT  # how far outside the range the bound on |f| looks
MISFIT = (1 + LEBESGUE) * 2 * RHO ** (1 - ORDER) / (RHO - 1)  # the error per unit of M
REACH = 46.0  # a row is left out where its scaled density is below exp(−46) = 1e-20
STEEP = 3.0  # a row this far below its peak, in logs, falls off faster than its spread says


def footprint(kernel: Likelihood, bounds: Bounds) -> tuple[Array, Array, Array]:
    """For each row, in the chart: the two ends of its reach, and the width of its panels."""
    (x, _, family), best = kernel.sample, kernel.best
    assert isinstance(family, SmoothFamily)
    peak, (low, high) = family.peak(x), family.chart(np.array(bounds))
    first, last = family.reach(x, REACH + STEEP)
    width = np.minimum(SPREADS * family.spread(), family.widest_panel) + np.zeros(len(x))
    steep = np.flatnonzero(best != peak)
    steep = steep[~(family.take(steep).log_ratio(x[steep], best[steep], peak[steep]) > -STEEP)]
    if len(steep):  # log f is concave in the chart, so one secant bounds all its fall
        part, edge = family.take(steep), best[steep]
        probe = np.clip(edge - 1 / part.scores(x[steep], edge)[0], *bounds)
        distance = np.abs(family.chart(probe) - family.chart(edge))
        fall = np.clip(-part.log_ratio(x[steep], probe, edge), 1e-300, REACH)
        radius = np.where(distance > 0, distance * REACH / fall, REACH * np.spacing(abs(edge)))
        first[steep], last[steep] = family.chart(edge) - radius, family.chart(edge) + radius
        width[steep] = np.clip(distance, 1e-300, width[steep])
    return np.clip(first, low, high), np.clip(last, low, high), power_of_two(width)


def misfit(kernel: Likelihood, bounds: Bounds, width: Array) -> Array:
    """For each row, a bound on the error of interpolating its scaled density on a panel."""
    (x, _, family), best = kernel.sample, kernel.best
    assert isinstance(family, SmoothFamily)
    growth = (HEIGHT * width / family.spread()) ** 2 / 2
    clipped = np.flatnonzero(best != family.peak(x))
    if len(clipped):  # the ellipse sticks out of the bounds, towards the peak of these rows
        part, overhang = family.take(clipped), OVERHANG * width[clipped]
        low, high = family.chart(np.array(bounds))
        top = np.clip(family.chart(part.peak(x[clipped])), low - overhang, high + overhang)
        growth[clipped] += part.log_ratio(x[clipped], family.unchart(top), best[clipped])
    return np.asarray(MISFIT * np.exp(growth))


# %%
RESOLUTION = 2.0**-40  # a panel narrower than this, relative to its place, has no exact nodes
KEPT = 2**22  # entries of the table that are worth keeping between scans: 32 MB


class KernelSum:
    """Interpolates θ ↦ Σ factor × scaled f_θ(x), with a bound on the error, for any factors."""

    def __init__(self, kernel: Likelihood, bounds: Bounds) -> None:
        family = kernel.sample.family
        assert isinstance(family, SmoothFamily)
        first, last, width = footprint(kernel, bounds)
        finest = RESOLUTION * np.maximum(np.abs(first), np.abs(last))
        self.is_spike = width < finest  # such a row is bounded by 1, and not interpolated
        self.kernel, self.misfit = kernel, misfit(kernel, bounds, width)
        if self.is_spike.any():
            width[self.is_spike], self.misfit[self.is_spike] = power_of_two(finest[self.is_spike]), 0
        first, last = np.ceil(first / width) - 1, np.floor(last / width)
        panels: dict[int, Array] = {}
        self.groups: list[tuple[Indices, slice]] = []  # rows that share their panels
        nodes, self.starts = [], [0]
        for level in group_rows(-np.frexp(width)[1]):
            start, count, size = first[level], last[level] - first[level] + 1, width[level[0]]
            groups = group_rows((start - start.min()) * (count.max() + 1) + count)
            own = np.unique(np.concatenate([start[g[0]] + np.arange(count[g[0]]) for g in groups]))
            for group in groups:
                at = self.starts[-1] + int(own.searchsorted(start[group[0]]))
                self.groups.append((level[group], slice(at, at + int(count[group[0]]))))
            panels[int(np.frexp(size)[1]) - 1] = own
            nodes.append((own[:, None] + (NODES + 1) / 2) * size)
            self.starts.append(self.starts[-1] + len(own))
        self.theta = family.unchart(np.concatenate(nodes))
        self.tree = Tree(panels, *family.chart(np.array(bounds)))
        is_small = ORDER * (last - first + 1).sum() <= KEPT
        self.kept = list(self.tiles(whole=True)) if is_small else None

    def tiles(self, *, whole: bool = False) -> Iterator[tuple[Indices, slice, Array]]:
        """Some rows, their panels, and the table of the rows at the nodes of the panels."""
        for group, panels in self.groups:
            theta = self.theta[panels].ravel()
            for block in blocks(len(group), 1 if whole else len(theta)):
                table = self.kernel.table(theta, rows := group[block])
                if self.is_spike[rows].any():
                    table[:, self.is_spike[rows]] = 1
                yield rows, panels, table

    def __call__(self, factors: Array) -> tuple[Array, float]:
        """The values at the nodes `theta`, to be added by `tree`, and the error of that sum."""
        values, errors = np.zeros(self.theta.shape), np.zeros(len(self.theta))
        for rows, panels, table in self.kept or self.tiles():
            values[panels] += (table @ (part := factors[rows])).reshape(-1, ORDER)
            errors[panels] += self.misfit[rows] @ part
        error = np.maximum.reduceat(errors, self.starts[:-1]).sum() + np.exp(-REACH) * factors.sum()
        return values, float(error)


# %%
class SmoothSearch(Search):
    """Bounds the slope 1 − d(θ) of the likelihood, where d(θ) is the mean of f_θ(x)/f(x)."""

    criterion: Likelihood
    bounds: Bounds

    def __init__(self, criterion: Likelihood) -> None:
        # Every row's likelihood falls beyond the outermost peaks, and so does d.
        self.criterion, self.bounds = criterion, (criterion.best.min(), criterion.best.max())
        self.kernel_sum = KernelSum(criterion, self.bounds)

    def scan(self, mu: Measure) -> Scan:
        _, shares, family = self.criterion.sample
        assert isinstance(family, SmoothFamily)
        values, error = self.kernel_sum(shares / self.criterion.density(mu))
        pieces = self.kernel_sum.tree.add(values)
        pieces.series[:, 0] -= 1
        places, heights, ceiling = summits(pieces, FINEST)
        return Scan.of(np.clip(family.unchart(places), *self.bounds), -heights, -ceiling - error)


# %%
class NormalLeastSquaresSearch(Search):
    """Bounds D(f_θ; f), which is a sum of normal densities at the atoms less one at the data."""

    criterion: NormalLeastSquares
    bounds: Bounds

    def __init__(self, criterion: NormalLeastSquares, bounds: Bounds) -> None:
        x, shares, family = criterion.sample
        sd, (low, high) = float(family.parameter), bounds
        # Atoms may have to spread over a short range even where it has no data.
        self.is_covered = high - low <= 1000 * sd
        if self.is_covered:
            x = np.append(x, np.linspace(low, high, 2 + int((high - low) / (10 * sd))))
            shares = np.append(shares, np.zeros(len(x) - len(shares)))
        reach = 10 * sd
        first = max(low, min(x.min(), high) - reach)
        self.criterion, self.bounds = criterion, (first, min(high, max(x.max(), low) + reach))
        kernel = Likelihood(criterion.sample._replace(x=x, shares=shares), x)
        kernel_sum, self.height = KernelSum(kernel, self.bounds), 1 / (sd * np.sqrt(2 * np.pi))
        self.theta, self.tree = kernel_sum.theta, kernel_sum.tree
        self.means, error = kernel_sum(self.height * shares)
        # The densities at the atoms are √2 times as wide as those at the data.
        self.error = error + self.height * MISFIT * np.exp((HEIGHT * SPREADS) ** 2 / 4)

    def scan(self, mu: Measure) -> Scan:
        theta, level = self.theta.ravel(), self.criterion.level(mu)
        fitted = [
            self.criterion.inner(theta[block, None], mu.atoms) @ mu.weights
            for block in blocks(len(theta), len(mu.atoms))
        ]
        pieces = self.tree.add(self.means - np.concatenate(fitted).reshape(self.means.shape))
        pieces.series[:, 0] += level
        places, heights, ceiling = summits(pieces, FINEST * self.means.max(initial=abs(level)))
        if not self.is_covered:  # out of the reach of the data D is at least 0
            ceiling = max(ceiling, level)
        return Scan.of(np.clip(places, *self.bounds), -heights, -ceiling - self.error)
