"""29_estimators|The estimators|The three functions that users call: npmle, lse and certify."""
from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from srmix_nb.families.base import Family
from srmix_nb.inputs import check_choice, refuse
from srmix_nb.mixing import Mixing
from srmix_nb.observations import Observations
from srmix_nb.problem import Problem
from srmix_nb.progress import warn_if_short
from srmix_nb.results.fit import Fit, mean_loglik
from srmix_nb.search.base import Scan
from srmix_nb.solver import Settings, solve

# %%
def estimate(data: Observations, is_likelihood: bool, bounds: Any, grid: Any, start: Any, settings: Settings) -> Fit:
    """Check, solve, and warn if the fit ended short."""
    with np.errstate(all="ignore"):  # infinities are meant, and are tested for where they matter
        problem = Problem(data, is_likelihood, bounds, grid)
        mu = None if start is None else problem.as_measure(start, "start")
        fit = Fit._of(problem, settings, solve(problem, settings, mu))
    warn_if_short(fit.gap, settings.tol, out_of_steps=fit.n_iter == settings.steps, stacklevel=4)
    return fit


# %%
def npmle(
    x: ArrayLike,
    family: Family,
    *,
    sample_weight: ArrayLike | None = None,
    bounds: Any = None,
    grid: ArrayLike | None = None,
    method: str = "auto",
    start: Mixing | None = None,
    tol: float = 1e-10,
    max_iter: int | None = None,
    nan_policy: str = "raise",
    progress: bool | None = None,
) -> Fit:
    """The mixing distribution of highest likelihood.

    Examples
    --------
    >>> import srmix_nb as sr
    >>> fit = sr.npmle(sr.datasets.galaxies() / 1000, sr.Normal(sd=1.0))
    >>> print(len(fit.atoms), round(fit.loglik, 6), fit.certified)
    6 -199.342362 True
    """
    data = Observations(x, family, sample_weight, nan_policy)
    return estimate(data, True, bounds, grid, start, Settings(method, tol, max_iter, progress))


def lse(
    x: ArrayLike,
    family: Family,
    *,
    sample_weight: ArrayLike | None = None,
    bounds: Any = None,
    grid: ArrayLike | None = None,
    method: str = "auto",
    start: Mixing | None = None,
    tol: float = 1e-10,
    max_iter: int | None = None,
    nan_policy: str = "raise",
    progress: bool | None = None,
) -> Fit:
    """The mixture whose density is nearest to the data in the least squares sense.

    Examples
    --------
    >>> import srmix_nb as sr
    >>> days = sr.datasets.coal()
    >>> len(sr.lse(days[days > 0], sr.Triangular()).atoms)
    11
    """
    data = Observations(x, family, sample_weight, nan_policy)
    return estimate(data, False, bounds, grid, start, Settings(method, tol, max_iter, progress))


# %%
@dataclass(frozen=True)
class Certificate:
    """What `certify` found. The attributes mean what they mean on a `Fit`."""

    gap: float
    certified: bool
    objective: float
    loglik: float
    steepest: Any  # the θ where more weight would help most; None if there is none


def certify(
    mixing: Mixing,
    x: ArrayLike,
    family: Family,
    *,
    criterion: str = "likelihood",
    sample_weight: ArrayLike | None = None,
    bounds: Any = None,
    grid: ArrayLike | None = None,
    nan_policy: str = "raise",
) -> Certificate:
    """Bound the distance from the optimum of any mixing distribution, from any software."""
    check_choice(criterion, "criterion", ("likelihood", "least-squares"))
    data = Observations(x, family, sample_weight, nan_policy)
    with np.errstate(all="ignore"):
        problem = Problem(data, criterion == "likelihood", bounds, grid)
        mu, sample = problem.as_measure(mixing, "mixing"), data.sample()
        is_allowed = np.array_equal(problem.allowed(mu).atoms, mu.atoms)
        refuse(not is_allowed, "mixing has atoms outside bounds or grid", "Widen those, or omit them.")
        phi = problem.criterion(sample)
        search, value, loglik = problem.search(phi), phi.value(mu), mean_loglik(sample, mu)
        scan = search.scan(mu) if value < np.inf else Scan(mu.atoms[:0], mu.weights[:0], -np.inf)
        gap, objective = phi.gap(scan.floor, value), value
        if problem.is_likelihood:  # no mixture gives a row more than its own best θ does
            gap, objective = min(gap, max(-phi.constant - loglik, 0.0)), 1 - loglik
    steepest = scan.vertices[0] if len(scan.vertices) else None
    return Certificate(gap, search.certified, objective, data.total * loglik, steepest)
