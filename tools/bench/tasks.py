"""The kinds of work that are timed: how the data are drawn, how we fit them, how a fit is scored.

The scores share no code with the package. Each is the log-likelihood of an answer per row.
"""

import tempfile
from pathlib import Path

import numpy as np
from scipy.special import logsumexp
from scipy.stats import norm, poisson

import srmix_nb as sr

BLOCK = 2**21  # entries of a table of log densities that a score holds at a time


def mean_loglik(n, log_table, weights):
    """`log_table(rows)` gives the log density of those rows, (rows, atoms), under each atom."""
    size, weights = max(BLOCK // len(weights), 1), weights / weights.sum()
    parts = (log_table(slice(at, at + size)) for at in range(0, n, size))
    return float(sum(logsumexp(part, b=weights, axis=1).sum() for part in parts) / n)


class Task:
    """A data set of `n` rows. `answer` turns our result into the arguments of `score`."""

    def answer(self, fit):
        return fit.atoms, fit.weights

    def score(self, *answer):
        raise NotImplementedError("no peer runs this task, so it needs no score")


class OneSd(Task):
    """The paper's deconvolution: exponential atoms plus unit normal noise."""

    def __init__(self, rng, n):
        self.sd = 1.0
        self.x = self.draw_atoms(rng, n) + rng.normal(size=n)

    def draw_atoms(self, rng, n):
        return rng.exponential(size=n)

    def fit(self):
        return sr.npmle(self.x, sr.Normal(self.sd))

    def log_table(self, atoms, rows=slice(None)):
        sd = np.broadcast_to(self.sd, self.x.shape)
        return norm.logpdf(self.x[rows, None], atoms, sd[rows, None])

    def grid(self, size):
        return np.linspace(self.x.min(), self.x.max(), size)

    def score(self, atoms, weights):
        used = weights > 0
        return mean_loglik(
            len(self.x), lambda rows: self.log_table(atoms[used], rows), weights[used]
        )


class Range100(OneSd):
    def draw_atoms(self, rng, n):
        return rng.uniform(0, 100, n)


class Range1000(OneSd):
    def draw_atoms(self, rng, n):
        return rng.uniform(0, 1000, n)


class Cauchy(OneSd):
    def __init__(self, rng, n):
        self.x, self.sd = rng.standard_cauchy(n), 1.0


class ManySds(OneSd):
    """Sds log-uniform on [0.5, 2]; 80% of the θ are zero, and the rest N(0, 3²)."""

    def __init__(self, rng, n):
        self.sd = 2 ** rng.uniform(-1, 1, n)
        self.x = rng.normal(0, 3, n) * (rng.random(n) < 0.2) + self.sd * rng.normal(size=n)


class Mapped(OneSd):
    """The paper's deconvolution, in a file."""

    def __init__(self, rng, n):
        self.folder, self.sd = tempfile.TemporaryDirectory(), 1.0
        path = Path(self.folder.name, "x")
        with path.open("wb") as file:
            for at in range(0, n, 10**6):
                self.draw(rng, min(10**6, n - at)).tofile(file)
        self.x = np.memmap(path, dtype=float, mode="r")

    def draw(self, rng, n):
        return OneSd(rng, n).x


class MappedCounts(Mapped):
    def draw(self, rng, n):
        return Counts(rng, n).x.astype(float)

    def fit(self):
        return sr.npmle(self.x, sr.Poisson())


class Refits(Task):
    """Bootstrap refits of the paper's deconvolution. The time is that of one."""

    repeats = 20

    def __init__(self, rng, n):
        self.original = OneSd(rng, n).fit()

    def fit(self):
        return self.original.bootstrap(self.repeats, rng=0)


class Matrix(OneSd):
    """The likelihoods of `ManySds` on a grid of 300."""

    columns = 300

    def __init__(self, rng, n):
        ManySds.__init__(self, rng, n)
        self.matrix = np.exp(self.log_table(self.grid(self.columns)))

    def fit(self):
        return sr.mixture_weights(self.matrix)

    def answer(self, fit):
        return self.grid(self.columns), fit.weights


class SmallMatrix(Matrix):
    columns = 20


class Convex(Task):
    """The paper's convex density: standard exponential values, by least squares."""

    def __init__(self, rng, n):
        self.x = rng.exponential(size=n)

    def fit(self):
        return sr.lse(self.x, sr.Triangular())


class Counts(Task):
    """Poisson counts whose means are Gamma(2, scale 2)."""

    def __init__(self, rng, n):
        self.x = poisson.rvs(rng.gamma(2, 2, n), random_state=rng)

    def fit(self):
        return sr.npmle(self.x, sr.Poisson())


class Censored(Task):
    """Exponential times, each seen before, between or after two inspections."""

    def __init__(self, rng, n):
        time, (first, second) = rng.exponential(size=n), np.sort(rng.uniform(0, 3, (2, n)), axis=0)
        self.left = np.select([time <= first, time <= second], [0, first], second)
        self.right = np.select([time <= first, time <= second], [first, second], np.inf)

    def fit(self):
        return sr.turnbull(self.left, self.right)

    def answer(self, fit):
        return fit.intervals[:, 1], np.cumsum(fit.weights)

    def score(self, times, cdf):
        """Of the distribution function that jumps to `cdf` at the `times`."""
        steps = np.append(0.0, cdf)
        below, upto = (steps[np.searchsorted(times, at, "right")] for at in (self.left, self.right))
        return float(np.log(np.where(self.right == np.inf, 1, upto) - below).mean())


class Plane(Task):
    """θ uniform on a circle of radius 3, plus standard normal noise in k coordinates."""

    k = 2

    def __init__(self, rng, n):
        angle = rng.uniform(0, 2 * np.pi, n)
        self.x = rng.normal(size=(n, self.k))
        self.x[:, :2] += 3 * np.column_stack([np.cos(angle), np.sin(angle)])

    def fit(self):
        return sr.npmle(self.x, sr.MultivariateNormal(np.eye(self.k)))

    def score(self, atoms, weights):
        def log_table(rows):
            return norm.logpdf(self.x[rows, None], atoms).sum(axis=2)

        return mean_loglik(len(self.x), log_table, weights)


class FiveDimensions(Plane):
    k = 5
