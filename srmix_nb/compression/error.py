"""19_compression_error|What compression costs|A proven bound that carries the certificate back to the user's data."""
from __future__ import annotations

from functools import singledispatch
from typing import NamedTuple

import numpy as np

from srmix_nb.compression.quadrature import POINTS
from srmix_nb.criteria.base import Criterion, Likelihood, NormalLeastSquares
from srmix_nb.mixing import Measure
from srmix_nb.numerics import Array, Mask, blocks, number_keys

# %% [markdown]
# A positive rule that is exact below degree K on an interval of half-width a, for a function with
# |g| ≤ M within distance r of the interval, errs by at most 4M(a/2r)^K per unit of mass.

# %%
NEGLIGIBLE = 3e-11  # in sd: a node that is rounded by less counts as exact


class Loss(NamedTuple):
    """Where a compressed sample differs from the data. Lengths are in the units of x."""

    centres: Array  # of the stretches in which anything was replaced
    binned: Array  # the share of the data in each that went through two-point rules
    ruled: Array  # the share that went through its Gauss rule
    bin_width: float
    width: float

    @classmethod
    def of(cls, fine: Measure, is_binned: Mask, is_ruled: Mask, bin_width: float, width: float) -> Loss:
        """Add up, by stretch, the shares of the `fine` points that are marked."""
        keys, places = number_keys(np.floor(fine.atoms / width))
        binned, ruled = (np.bincount(places, fine.weights * mark, len(keys)) for mark in (is_binned, is_ruled))
        used = binned + ruled > 0
        return cls((keys[used] + 0.5) * width, binned[used], ruled[used], bin_width, width)

    def errors(self, radius: Array | float, sd: float) -> Array:
        """Each stretch's error for a function of size ≤ 1 on a disc of `radius` sd about it."""
        room = np.maximum(radius * sd - self.width / 2, 1e-9 * self.width)
        spacing = np.spacing(np.abs(self.centres) + self.width)
        rounding = np.where(spacing > NEGLIGIBLE * sd, spacing / room, 0)
        binning = 4 * (self.bin_width / (4 * room)) ** 4 + rounding
        ruling = 4 * (self.width / (4 * room)) ** (2 * POINTS) + rounding
        return np.asarray(self.binned * binning + self.ruled * ruling)


@singledispatch
def slope_error(criterion: Criterion, loss: Loss, mu: Measure) -> float:
    """A bound, for all θ, on how much lower the slope is on the data than on their compression."""
    raise NotImplementedError(f"no error bound is known for {type(criterion).__name__}")


@slope_error.register
def _least_squares(criterion: NormalLeastSquares, loss: Loss, mu: Measure) -> float:
    sd, radius = float(criterion.sample.family.parameter), 2.0  # best for the two-point rules
    size = np.exp(radius**2 / 2) / (sd * np.sqrt(2 * np.pi))
    return float(2 * size * loss.errors(radius, sd).sum())  # once for f_θ and once for f


# %% [markdown]
# In units of sd, with π the posterior at the centre c and m its mean, g = f_θ/f satisfies
# g(c + z) = g(c) exp(z(θ − m))/Z(z), where Z(z) = Σ π exp(z(atom − m)). For |z| ≤ r,
# |Z − 1| ≤ η = Σ π (exp(r|atom − m|) − 1 − r|atom − m|). So, with r ≤ 1,
# |g| ≤ exp(r|c − m| + r²/2) φ(|c − θ| − r) / (f(c)(1 − η)). Summing φ(|c − θ| − r)/φ(0) over cells of
# width 1 gives at most 3 + 2 Σ exp(−k²/2) < 6.6.

# %%
WOBBLE = 0.6  # the disc shrinks until η is below this
CELLS_IN_SIGHT = 6.6


def discs(centres: Array, mu: Measure, sd: float) -> tuple[Array, Array]:
    """For each centre a radius, in sd, and the log of a bound on |f_θ/f| in that disc."""
    offsets = (mu.atoms - centres[:, None]) / sd
    logs = np.log(mu.weights) - offsets**2 / 2
    top = logs.max(axis=1)
    mass = np.exp(logs - top[:, None]).sum(axis=1)
    logs -= (log_density := top + np.log(mass))[:, None]
    posterior = np.exp(logs)
    lag = (posterior * offsets).sum(axis=1)
    distances = np.abs(offsets - lag[:, None])
    radius, wobble, shaky = np.ones(len(centres)), np.zeros(len(centres)), np.arange(len(centres))
    while len(shaky):
        reach = radius[shaky, None] * distances[shaky]
        terms = np.exp(np.minimum(logs[shaky] + reach, 1)) - posterior[shaky] * (1 + reach)
        wobble[shaky] = np.where((logs[shaky] + reach < 1).all(axis=1), terms.sum(axis=1), 1)
        shaky = shaky[(wobble[shaky] > WOBBLE) & (radius[shaky] > 1e-3)]
        radius[shaky] *= 0.8
    size = radius * np.abs(lag) + radius**2 / 2 - log_density - np.log1p(-np.minimum(wobble, WOBBLE))
    return radius, np.where(wobble <= WOBBLE, size, np.inf)


@slope_error.register
def _likelihood(criterion: Likelihood, loss: Loss, mu: Measure) -> float:
    sd, centres = float(criterion.sample.family.parameter), loss.centres
    if not len(centres):
        return 0.0
    parts = [discs(centres[block], mu, sd) for block in blocks(len(centres), len(mu.atoms))]
    radius, size = np.concatenate(parts, axis=1)
    if not (radius * sd > loss.width / 2).all():
        return np.inf
    errors = loss.errors(radius, sd) * np.exp(np.minimum(size, 300))
    cells = np.bincount(number_keys(np.floor(centres / sd))[1], errors)
    return float(CELLS_IN_SIGHT * cells.max()) if size.max() < 300 else np.inf
