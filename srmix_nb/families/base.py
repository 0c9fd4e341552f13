"""93_families|What a family provides|The few questions that the solver asks of a family of densities."""
from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from srmix_nb.inputs import Rule, as_column, as_floats, as_interval, index_of, refuse
from srmix_nb.numerics import Array, Bounds, Mask, Rows

# %% [markdown]
# Every method broadcasts. `x` has one entry per row, as has a per-row parameter. A `theta` of
# shape (m, 1) gives an (m, n) table, and a `theta` of shape (n,) one value per row.

# %%
class Family(ABC):
    """The densities f_θ that are mixed. One parameter may differ from row to row."""

    domain: tuple[float, float] = (-np.inf, np.inf)  # where θ can lie
    is_open = False  # whether the low end of the domain is excluded
    slides: ClassVar[bool] = True  # whether f_θ has derivatives in θ, so that atoms can slide
    discrete: ClassVar[bool] = False  # whether f_θ is a mass function
    parameter_name: ClassVar[str] = ""
    parameter: Array = np.ones(())
    per_row = False
    index: Any = None  # the pandas labels of a per-row parameter

    def set_parameter(self, value: Any) -> None:
        """Keep a checked copy of the parameter. A per-row NaN is left to `nan_policy`."""
        name, array = self.parameter_name, as_floats(value, self.parameter_name)
        self.per_row, self.index = array.ndim > 0, index_of(value)
        self.parameter = as_column(array, name) if self.per_row else array
        refuse(not self.per_row and np.isnan(array), f"{name} is NaN", "Pass a number.")

    def take(self, rows: Rows) -> Self:
        """The family of these rows only."""
        return self.having(self.parameter[rows]) if self.per_row else self

    def having(self, parameter: Array) -> Self:
        """The family with another per-row parameter, which is not checked."""
        other = copy.copy(self)
        other.parameter, other.per_row, other.index = parameter, True, None
        return other

    def __repr__(self) -> str:
        shown = f"<{len(self.parameter)} values>" if self.per_row else self.parameter.tolist()
        argument = f"{self.parameter_name}={shown}" if self.parameter_name else ""
        return f"{type(self).__name__}({argument})"

    @abstractmethod
    def logpdf(self, x: Array, theta: Array) -> Array:
        """log f_θ(x), with all constants; −inf where x is impossible."""

    @abstractmethod
    def cdf(self, x: Array, theta: Array) -> Array:
        """The probability of a value up to x."""

    @abstractmethod
    def draw(self, theta: Array, rng: np.random.Generator) -> Array:
        """One random observation for each θ."""

    @abstractmethod
    def peak(self, x: Array) -> Array:
        """The θ that makes each row most likely. f_θ(x) falls on either side of it."""

    def log_ratio(self, x: Array, theta: Array, best: Array) -> Array:
        """log f_θ(x) − log f_best(x). Worth overriding where large terms cancel."""
        return self.logpdf(x, theta) - self.logpdf(x, best)

    def scores(self, x: Array, theta: Array) -> tuple[Array, Array]:
        """The first and second derivative of f_θ(x) in θ, each over f_θ(x); 0 where undefined."""
        raise NotImplementedError(f"the atoms of {self!r} do not move smoothly")

    def arrange(self, x: Any) -> Any:
        """Check the shape of the observations, and give them one entry per row."""
        return as_column(x, "x")

    def rules(self, x: Array) -> Iterator[Rule]:
        """What observations must satisfy besides being finite. A NaN breaks no rule."""
        return iter(())

    def is_silent(self) -> Any:
        """Which rows say nothing about θ, whatever their x: one truth value, or one per row."""
        return np.False_

    def admits(self, theta: Array) -> Mask:
        """Whether each θ is one that the family has."""
        low, high = self.domain
        return np.isfinite(theta) & (theta > low if self.is_open else theta >= low) & (theta <= high)

    def as_bounds(self, bounds: Any) -> Bounds:
        """Check the user's `bounds`, and fill in open ends from the domain."""
        return as_interval(bounds, self.domain)

    def grid_range(self, x: Array) -> tuple[float, float]:
        """The range of an equidistant grid."""
        peaks = self.peak(x)
        return float(peaks.min()), float(peaks.max())


# %%
class Sample(NamedTuple):
    """Checked observations, the positive share of the total weight that each has, and the family."""

    x: Array
    shares: Array
    family: Family

    @classmethod
    def of(cls, x: Any, family: Family) -> Sample:
        """Equally weighted observations, taken on trust."""
        return cls(np.asarray(x, dtype=float), np.full(len(x), 1 / len(x)), family)

    def take(self, rows: Rows) -> Sample:
        """These rows only. Their shares stay as they are."""
        return Sample(self.x[rows], self.shares[rows], self.family.take(rows))

    def distinct(self) -> int:
        """How many of the rows differ, in x or in the parameter."""
        parts = [self.x, self.family.parameter] if self.family.per_row else [self.x]
        return len(np.unique(np.hstack([part.reshape(len(part), -1) for part in parts]), axis=0))

    def sorted(self) -> Sample:
        """The rows in increasing order of x."""
        if not self.family.per_row and self.shares.min() == self.shares.max():
            return self._replace(x=np.sort(self.x))  # several times faster than argsort
        return self.take(np.argsort(self.x))


# %%
class ScaleFamily(Family):
    """Densities on [0, θ] that are stretched copies of one shape."""

    domain, is_open = (0.0, np.inf), True

    def rules(self, x: Array) -> Iterator[Rule]:
        yield Rule(x < 0, "x is negative", f"{self!r} describes values from 0 up; shift the data.")

    def grid_range(self, x: Array) -> tuple[float, float]:
        return 0.0, 3 * float(x.max())


# %% [markdown]
# The promise behind the certificate. With t = chart(θ), f extends to complex t = u + iv, and
# |f_{u+iv}(x)| ≤ f_{t'}(x) exp(v² / (2 spread²)) for some real t' within |v| of u, as long as
# |v| ≤ 1.07 `widest_panel`.

# %%
class SmoothFamily(Family):
    """A family that is analytic in θ, and says how fast it can grow off the real line."""

    widest_panel: ClassVar[float] = np.inf

    def chart(self, theta: Array) -> Array:
        """An increasing function of θ, in which a row's likelihood has the same width anywhere."""
        return theta

    def unchart(self, t: Array) -> Array:
        """The inverse of `chart`."""
        return t

    @abstractmethod
    def spread(self) -> Array:
        """That width: one value, or one per row."""

    def reach(self, x: Array, drop: Any) -> tuple[Array, Array]:
        """The interval, in the chart, beyond which log f_θ(x) is at least `drop` below its peak."""
        centre, radius = self.chart(self.peak(x)), 2 * self.spread() * np.sqrt(drop)
        return centre - radius, centre + radius
