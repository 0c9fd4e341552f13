"""28_fit|The fit|A result that evaluates, samples and draws itself."""
from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from srmix_nb.families.base import Family, Sample
from srmix_nb.inputs import as_floats, refuse
from srmix_nb.mixing import Measure, Mixing
from srmix_nb.numerics import Array, blocks
from srmix_nb.problem import Problem
from srmix_nb.results.history import History
from srmix_nb.solver import Settings, Solution

# %%
def mean_loglik(sample: Sample, mu: Measure) -> float:
    """The mean of log f(x), computed in logs so that nothing underflows."""
    x, shares, family = sample
    total = 0.0
    for rows in blocks(len(x), len(mu.atoms)):
        logs = family.take(rows).logpdf(x[rows], mu.atoms[:, None]) + np.log(mu.weights)[:, None]
        total += shares[rows] @ logsumexp(logs, axis=0)
    return float(total)


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """The result of `npmle` or `lse`."""

    mixing: Mixing
    objective: float
    gap: float
    certified: bool
    converged: bool
    n_iter: int
    history: History
    _problem: Problem
    _settings: Settings
    _sample: Sample  # the data, or the compression of them on which the fit was certified

    @classmethod
    def _of(cls, problem: Problem, settings: Settings, solution: Solution) -> Fit:
        history = History(problem, solution)
        mixing, objective, gap = history[-1]
        outcome = solution.certified, bool(gap <= settings.tol), len(history) - 1
        return cls(mixing, objective, gap, *outcome, history, problem, settings, solution.level.sample)

    @property
    def atoms(self) -> Array:
        """The sorted atoms, of shape (p,) or (p, k)."""
        return self.mixing.atoms

    @property
    def weights(self) -> Array:
        """Their positive weights, which sum to 1."""
        return self.mixing.weights

    @property
    def family(self) -> Family:
        """The family that was mixed."""
        return self._problem.data.family

    @cached_property
    def loglik(self) -> float:
        """The total log-likelihood of the data, with all constants."""
        if self._problem.is_likelihood:
            return self._problem.data.total * (1 - self.objective)
        with np.errstate(all="ignore"):
            return self._problem.data.total * mean_loglik(self._sample, Measure(self.atoms, self.weights))

    def derivative(self, theta: ArrayLike) -> Any:
        """D(f_θ − f; f) at each θ: not negative at the optimum, and zero at the atoms."""
        points, tail = as_floats(theta, "theta"), self.atoms.shape[1:]
        flat = points.reshape(-1, *tail)
        refuse(~self.family.admits(flat), f"theta is not a possible θ of {self.family!r}", "Leave it out.")
        with np.errstate(all="ignore"):
            slopes = self._problem.criterion(self._sample).slope(flat, Measure(self.atoms, self.weights))
        return slopes.reshape(points.shape[: points.ndim - len(tail)])[()]

    def __repr__(self) -> str:
        return f"Fit({self.family!r}, {len(self.atoms)} atoms, loglik={self.loglik:.10g}, gap={self.gap:.1e})"
