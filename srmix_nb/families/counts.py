"""30_counts|Counts|Poisson counts with exposures, and successes in a number of trials."""
from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betainc, gammaln, pdtr, xlog1py, xlogy

from srmix_nb.compression.levels import Level, levels, sketches
from srmix_nb.compression.quadrature import Bins
from srmix_nb.families.base import Sample, SmoothFamily
from srmix_nb.inputs import Rule, refuse
from srmix_nb.mixing import Measure
from srmix_nb.numerics import Array, number_keys
from srmix_nb.observations import Chunk, Observations

# %% [markdown]
# log(μ^x e^−μ / x!) has terms of size x log x that cancel. Written around μ = x it has none.

# %%
def log_peak(x: Array) -> Array:
    """log(xˣ e⁻ˣ / x!), by Stirling's series where the direct formula would lose digits."""
    large = np.maximum(x, 50.0)
    series = (1 / 12 - (1 / 360 - 1 / (1260 * large**2)) / large**2) / large
    return np.where(x < 50, xlogy(x, x) - x - gammaln(x + 1), -0.5 * np.log(2 * np.pi * large) - series)


def times_log_ratio(count: Array, shift: Array, base: Array) -> Array:
    """count × log((base + shift)/base), which is 0 for a count of 0."""
    with np.errstate(divide="ignore", invalid="ignore"):
        scale = np.where(count > 0, 1 / base, 0)
        return np.asarray(count * np.log1p(np.maximum(shift * scale, -1) * (shift != 0)))


def log_poisson(x: Array, mean: Array) -> Array:
    """The log of the Poisson mass function, also between the whole numbers."""
    with np.errstate(divide="ignore", invalid="ignore"):
        far = xlogy(x, mean / np.where(x > 0, x, 1))
        near = xlog1py(x, (mean - x) / np.where(x > 0, x, 1))
    return np.asarray(log_peak(x) + (np.where(2 * mean < x, far, near) - (mean - x)))


class CountFamily(SmoothFamily):
    """Mass functions on 0, 1, 2, ... whose parameter says how much was observed."""

    discrete = True

    def rules(self, x: Array) -> Iterator[Rule]:
        yield Rule(x < 0, "x is negative", "Pass counts.")
        yield Rule(x > np.floor(x), "x is not a whole number", "Pass counts, not rates or shares.")

    def is_silent(self) -> Any:
        return self.parameter == 0

    def spread(self) -> Array:
        return 0.5 / np.sqrt(self.parameter)

    def peak(self, x: Array) -> Array:
        return x / self.parameter


# %%
class Poisson(CountFamily):
    """Poisson counts with mean θ × exposure.

    Parameters
    ----------
    exposure : float or array_like, shape (n,)
        The time or population at risk, or one per count. A row with exposure 0 must have count 0,
        and does not affect a fit.

    Examples
    --------
    >>> import srmix_nb as sr
    >>> claims, policies = sr.datasets.thyrion()
    >>> sr.npmle(claims, sr.Poisson(), sample_weight=policies).atoms.round(2)
    array([0.  , 0.23, 0.35, 2.56])
    """

    domain = (0.0, np.inf)
    parameter_name = "exposure"

    def __init__(self, exposure: ArrayLike = 1.0) -> None:
        self.set_parameter(exposure)
        is_bad = (self.exposure < 0) | np.isinf(self.exposure)
        refuse(is_bad, "exposure is negative or infinite", "Pass the time or population at risk.")

    @property
    def exposure(self) -> Array:
        """The exposure, of shape () or (n,)."""
        return self.parameter

    def rules(self, x: Array) -> Iterator[Rule]:
        yield from super().rules(x)
        if (is_silent := self.is_silent()).any():
            yield Rule((x > 0) & is_silent, "x is above 0 with exposure 0", "Correct the exposure.")

    def logpdf(self, x: Array, theta: Array) -> Array:
        return np.where(x < 0, -np.inf, log_poisson(np.abs(x), theta * self.exposure))

    def cdf(self, x: Array, theta: Array) -> Array:
        return np.where(x < 0, 0.0, pdtr(np.floor(np.clip(x, 0, 1e300)), theta * self.exposure))

    def draw(self, theta: Array, rng: np.random.Generator) -> Array:
        return np.asarray(rng.poisson(theta * self.exposure), dtype=float)

    def log_ratio(self, x: Array, theta: Array, best: Array) -> Array:
        shift = theta - best
        return times_log_ratio(x, shift, best) - self.exposure * shift

    def scores(self, x: Array, theta: Array) -> tuple[Array, Array]:
        inverse = 1 / np.where(theta > 0, theta, np.inf)
        first = (x - self.exposure * theta) * inverse
        return first, first**2 - x * inverse**2

    def chart(self, theta: Array) -> Array:
        return np.sqrt(theta)

    def unchart(self, t: Array) -> Array:
        return t**2


# %%
class Binomial(CountFamily):
    """Successes in a known number of trials, each with probability θ.

    Parameters
    ----------
    trials : int or array_like, shape (n,)
        The number of trials, or one per count. A row with 0 trials does not affect a fit.

    Examples
    --------
    >>> import srmix_nb as sr
    >>> successes, tacks, trials = sr.datasets.thumbtacks()
    >>> sr.npmle(successes, sr.Binomial(trials), sample_weight=tacks).atoms.round(2)
    array([0.44, 0.6 , 0.81])
    """

    domain = (0.0, 1.0)
    parameter_name = "trials"

    def __init__(self, trials: ArrayLike) -> None:
        self.set_parameter(trials)
        is_bad = (self.trials < 0) | np.isinf(self.trials) | (self.trials > np.floor(self.trials))
        refuse(is_bad, "trials is negative or not a whole number", "Pass the numbers of trials.")

    @property
    def trials(self) -> Array:
        """The number of trials, of shape () or (n,)."""
        return self.parameter

    def rules(self, x: Array) -> Iterator[Rule]:
        yield from super().rules(x)
        yield Rule(x > self.trials, "x is above trials", "Pass successes as x, and all attempts as trials.")

    def logpdf(self, x: Array, theta: Array) -> Array:
        n, k = self.trials, np.clip(x, 0, self.trials)
        logs = log_poisson(k, n * theta) + log_poisson(n - k, n * (1 - theta)) - log_peak(n)
        return np.where((x < 0) | (x > n), -np.inf, logs)

    def cdf(self, x: Array, theta: Array) -> Array:
        n, k = self.trials, np.floor(np.clip(x, 0, self.trials))
        inside = betainc(np.maximum(n - k, 1), k + 1, 1 - theta)
        return np.where(x < 0, 0.0, np.where(x >= n, 1.0, inside))

    def draw(self, theta: Array, rng: np.random.Generator) -> Array:
        return np.asarray(rng.binomial(self.trials.astype(np.int64), theta), dtype=float)

    def log_ratio(self, x: Array, theta: Array, best: Array) -> Array:
        shift = theta - best
        return times_log_ratio(x, shift, best) + times_log_ratio(self.trials - x, -shift, 1 - best)

    def scores(self, x: Array, theta: Array) -> tuple[Array, Array]:
        inverse = 1 / np.where((theta > 0) & (theta < 1), theta * (1 - theta), np.inf)
        first = (x - self.trials * theta) * inverse
        return first, first**2 - (x * (1 - theta) ** 2 + (self.trials - x) * theta**2) * inverse**2

    def chart(self, theta: Array) -> Array:
        return np.arctan2(np.sqrt(theta), np.sqrt(1 - theta))

    def unchart(self, t: Array) -> Array:
        return np.asarray(np.sin(t) ** 2)


# %%
def tally(chunk: Chunk) -> Bins:
    """The distinct counts of a chunk, and their weights."""
    keys, places = number_keys(chunk.x)
    return Bins(keys, np.bincount(places, chunk.weight, len(keys)).astype(float)[None]).occupied()


@levels.register
def _counts(family: CountFamily, data: Observations) -> Iterator[Level]:
    if not family.per_row:
        counts, (weights,) = data.fold(tally, Bins.merged)
        return sketches(Sample(counts, weights / data.total, family))
    x, shares, family = data.sample()  # type: ignore[assignment]
    pairs, shares = Measure(np.column_stack([x, family.parameter]), shares).tidy()
    return sketches(Sample(pairs[:, 0].copy(), shares, family.having(pairs[:, 1].copy())))
