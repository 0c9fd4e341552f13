"""24_history|The history of a fit|Every iterate, with its objective and gap on the user's data."""
from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, overload

import numpy as np

from srmix_nb.algorithms.vertex import State
from srmix_nb.mixing import Mixing
from srmix_nb.problem import Problem
from srmix_nb.solver import Solution, on_data

# %%
class Iterate(NamedTuple):
    """One step of a fit."""

    mixing: Mixing
    objective: float
    gap: float


class History(Sequence[Iterate]):
    """The iterates of a fit, from its start. Those of coarser levels are measured on first use."""

    def __init__(self, problem: Problem, solution: Solution) -> None:
        self._problem, self._solution = problem, solution

    def __len__(self) -> int:
        return len(self._solution.states)

    def __repr__(self) -> str:
        return f"<History of {len(self)} iterates>"

    @overload
    def __getitem__(self, index: int) -> Iterate: ...
    @overload
    def __getitem__(self, index: slice) -> list[Iterate]: ...
    def __getitem__(self, index: int | slice) -> Iterate | list[Iterate]:
        if isinstance(index, slice):
            return [self[at] for at in range(len(self))[index]]
        if range(len(self))[index] < self._solution.measured:
            self._measure()
        mu, value, _, gap = self._solution.states[index]
        return Iterate(Mixing(*mu), value + self._solution.constant, gap)

    def _measure(self) -> None:
        solution, states = self._solution, list(self._solution.states)
        with np.errstate(all="ignore"):
            search = self._problem.search(self._problem.criterion(solution.level.sample))
            for at, (mu, *_) in enumerate(states[: solution.measured]):
                state = State(mu, search.criterion.value(mu), search.scan(mu).floor, np.inf)
                states[at] = on_data(solution.level, search, state)
        self._solution = solution._replace(states=states, measured=0)
