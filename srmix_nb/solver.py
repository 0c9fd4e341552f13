"""23_solver|The solver|Choose a step, and run the loop on each level until the gap on the data is small."""
from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from srmix_nb.algorithms import vertex
from srmix_nb.algorithms.finish import polish
from srmix_nb.algorithms.gridless import steepest_descent
from srmix_nb.algorithms.newton import newton
from srmix_nb.algorithms.reduction import alternative_emphasis, simar, support_reduction
from srmix_nb.algorithms.tuned import FINEST, cover, tuned
from srmix_nb.algorithms.vertex import PATIENCE, State, Step, iterate
from srmix_nb.compression.levels import Level, levels
from srmix_nb.criteria.banded import WINDOW
from srmix_nb.criteria.base import LeastSquares, Likelihood
from srmix_nb.inputs import as_count, as_number, check_choice
from srmix_nb.mixing import Measure
from srmix_nb.models import first_guess, paper_guess
from srmix_nb.problem import Problem
from srmix_nb.progress import with_progress
from srmix_nb.search.base import GridSearch, Search

# %%
class Method(NamedTuple):
    """A step, and what it needs."""

    step: Step
    max_iter: int
    patience: int = PATIENCE
    needs: tuple[str, ...] = ("a grid",)


CREEPING = 10_000, 200  # the first-order methods take many steps, and their gap zigzags

METHODS = {
    "auto": Method(tuned, 500, needs=()),
    "support-reduction": Method(support_reduction, 5000, 20),
    "simar": Method(simar, 5000, 20),
    "newton": Method(newton, 500, needs=("a grid", "npmle")),
    "fedorov-wynn": Method(vertex.fedorov_wynn, *CREEPING),
    "vertex-exchange": Method(vertex.vertex_exchange, *CREEPING),
    "intra-simplex": Method(vertex.intra_simplex, *CREEPING),
    "mallet": Method(vertex.mallet, *CREEPING, needs=("a grid", "npmle")),
    "em": Method(vertex.em, *CREEPING, needs=("a grid", "npmle")),
    "steepest-descent": Method(steepest_descent, *CREEPING, needs=("a start", "grid=None", "a smooth family")),
}


@dataclass(frozen=True)
class Settings:
    """How to solve a problem, and when to stop."""

    method: str = "auto"
    tol: float = 1e-10
    max_iter: int | None = None
    progress: bool | None = None

    def __post_init__(self) -> None:
        check_choice(self.method, "method", METHODS)
        check_choice(self.progress, "progress", (None, True, False))
        object.__setattr__(self, "tol", as_number(self.tol, "tol", 0))
        if self.max_iter is not None:
            object.__setattr__(self, "max_iter", as_count(self.max_iter, "max_iter"))

    @property
    def steps(self) -> int:
        """The most steps that may be taken."""
        return METHODS[self.method].max_iter if self.max_iter is None else self.max_iter

    def check(self, problem: Problem, has_start: bool) -> None:
        """Refuse a method that does not apply, and say which do."""
        has = {
            "a grid": problem.grid is not None,
            "grid=None": problem.grid is None,
            "npmle": problem.is_likelihood,
            "a start": has_start,
            "a smooth family": problem.data.family.slides,
        }
        if lacking := [need for need in METHODS[self.method].needs if not has[need]]:
            usable = [name for name, method in METHODS.items() if all(map(has.get, method.needs))]
            raise ValueError(
                f"method is {self.method!r}, which needs {' and '.join(lacking)}. "
                f"The methods that apply to this call are {', '.join(map(repr, usable))}."
            )


# %%
def begin(problem: Problem, criterion: Likelihood | LeastSquares, method: str, mu: Measure | None) -> Measure:
    """The first iterate on a level: `mu` or else a guess, made allowed and of finite φ."""
    if method == "em" and problem.grid is not None:
        even = np.full(len(problem.grid), 1 / len(problem.grid))
        if mu is not None:  # EM never revives a weight of 0
            even = problem.allowed(mu).joined(problem.grid, 1e-3 * even).normalised().weights
        return Measure(problem.grid, even)
    if mu is None:
        guess = first_guess if method == "auto" else paper_guess
        mu = guess(criterion.sample.family, criterion, problem.bounds)
    mu = problem.allowed(mu)
    return cover(criterion, mu) if isinstance(criterion, Likelihood) else mu


def search_for(problem: Problem, criterion: Likelihood | LeastSquares, method: str) -> Search:
    """The problem's search; for least squares the paper's two methods use its §4."""
    search = problem.search(criterion)
    if method in {"support-reduction", "simar"} and isinstance(criterion, LeastSquares):
        assert isinstance(search, GridSearch)
        search.emphasis = alternative_emphasis(criterion, search.grid)
    return search


# %%
class Solution(NamedTuple):
    """The iterates. Those from `measured` on have their value and gap on the last `level`."""

    states: list[State]
    measured: int
    level: Level
    constant: float
    certified: bool


def on_data(level: Level, search: Search, state: State) -> State:
    """The state with a gap that allows for what the level lost."""
    floor = state.floor - level.error(search.criterion, state.mu)
    return state._replace(floor=floor, gap=search.criterion.gap(floor, state.value))


SKETCH_TOL = 1e-9  # a sketch is not worth solving more exactly


def solve(problem: Problem, settings: Settings, start: Measure | None = None) -> Solution:
    """Run the loop on one level after another, each from the answer of the one before."""
    settings.check(problem, start is not None)
    name, tol, data = settings.method, settings.tol, problem.data
    step, _, patience, _ = METHODS[name]
    states: list[State] = []
    for level in levels(data.family, data) if name == "auto" else [Level(data.sample())]:
        criterion = problem.criterion(level.sample)
        search = search_for(problem, criterion, name)
        mu = begin(problem, criterion, name, states[-1].mu if states else start)
        measured = max(len(states) - 1, 0)
        steps = settings.steps - measured
        if states and steps and search.bounds is not None and len(mu.atoms) <= WINDOW:
            mu = polish(criterion, mu, search.bounds, max(tol / 100, FINEST)).normalised()
        aim = max(tol, SKETCH_TOL) if level.is_sketch else tol if level.loss is None else tol / 4
        loop = iterate(search, step, mu, tol=aim, max_iter=steps, patience=patience)
        states[measured:] = with_progress(loop, settings.progress, "fitting")
        if level.is_sketch:
            continue
        own_gap, states[-1] = states[-1].gap, on_data(level, search, states[-1])
        if level.loss is not None:
            measured = len(states) - 1
        if states[-1].gap <= max(tol, 2 * own_gap):  # else a finer level would help
            break
    return Solution(states, measured, level, criterion.constant, search.certified)
