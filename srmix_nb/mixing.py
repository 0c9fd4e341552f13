"""01_mixtures|Mixtures|What a mixing distribution is, and why a few atoms are enough."""
from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from srmix_nb.inputs import as_floats, as_generator, as_shape, check_length, refuse
from srmix_nb.numerics import ROUNDING, Array, Rows

# %%
class Measure(NamedTuple):
    """Weights on atoms, as the algorithms pass them around: unchecked, and of any sign or mass."""

    atoms: Array
    weights: Array

    def take(self, which: Rows) -> Measure:
        """These atoms only."""
        return Measure(self.atoms[which], self.weights[which])

    def joined(self, atoms: Array, weights: Any = 0.0) -> Measure:
        """This measure plus `weights` on `atoms`, sorted, and with equal atoms made one."""
        added = np.full(len(atoms), weights)
        atoms, weights = np.concatenate([self.atoms, atoms]), np.concatenate([self.weights, added])
        points = atoms.reshape(len(atoms), -1)
        order = np.lexsort(points.T[::-1])
        is_first = np.ones(len(atoms), dtype=bool)
        is_first[1:] = (points[order[1:]] != points[order[:-1]]).any(axis=1)
        firsts = is_first.nonzero()[0]
        return Measure(atoms[order[firsts]], np.add.reduceat(weights[order], firsts))

    def tidy(self) -> Measure:
        """The atoms of positive weight, sorted and distinct."""
        return self.take(self.weights > 0).joined(self.atoms[:0])

    def normalised(self) -> Measure:
        """The multiple of this measure that has mass 1."""
        return Measure(self.atoms, self.weights / self.weights.sum())


# %%
MASS_SLACK = 1e-3  # weights copied from a printed table miss 1 by about this much


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Mixing:
    """A probability distribution on finitely many values of θ.

    Parameters
    ----------
    atoms : array_like, shape (p,) or (p, k)
        The values of θ. They are sorted, and equal ones are merged.
    weights : array_like, shape (p,)
        Their probabilities, which must sum to 1 within 0.001. Atoms of weight 0 are dropped.

    Examples
    --------
    >>> import srmix_nb as sr
    >>> mixing = sr.Mixing([2.0, 0.0], [0.25, 0.75])
    >>> print(mixing.mean(), mixing.cdf(1.0), mixing.ppf(0.9))
    0.5 0.75 2.0
    """

    atoms: Array
    weights: Array

    def __init__(self, atoms: ArrayLike, weights: ArrayLike) -> None:
        points = np.atleast_1d(as_floats(atoms, "atoms"))
        masses = np.atleast_1d(as_floats(weights, "weights"))
        shapes = f"atoms has shape {points.shape} and weights {masses.shape}"
        misshapen = points.ndim > 2 or masses.ndim > 1 or not points.size
        refuse(misshapen, shapes, "Pass p ≥ 1 atoms, as (p,) or (p, k), and p weights.")
        check_length(masses, "weights", len(points), "atoms")
        finite = np.isfinite(points).reshape(len(points), -1).all(axis=1)
        refuse(~finite, "atoms is NaN or infinite", "Pass finite values.")
        refuse(~(masses >= 0), "weights is negative or NaN", "Pass probabilities.")
        mass = masses.sum()
        refuse(abs(mass - 1) > MASS_SLACK, f"weights sum to {mass:g}, not 1", "Divide by the sum.")
        measure = Measure(points, masses).tidy()
        if abs(mass - 1) > ROUNDING:  # a stored fit comes back bit for bit
            measure = measure.normalised()
        for name, array in measure._asdict().items():
            array.flags.writeable = False
            object.__setattr__(self, name, array)

    def __reduce__(self) -> tuple[type[Mixing], tuple[Array, Array]]:
        return Mixing, (self.atoms, self.weights)

    def __repr__(self) -> str:
        with np.printoptions(precision=4, threshold=8, linewidth=200):
            return f"Mixing(atoms={self.atoms}, weights={self.weights})".replace("\n", "")

    def mean(self) -> Any:
        """The mean of θ: a number, or shape (k,)."""
        return self.weights @ self.atoms

    def var(self) -> Any:
        """The variance of θ: a number, or one for each of its k coordinates."""
        return self.weights @ (self.atoms - self.mean()) ** 2

    def cdf(self, theta: ArrayLike) -> Any:
        """The probability of a value up to `theta`, in the shape of `theta`."""
        at = as_floats(theta, "theta")
        heights = np.append(0.0, self._heights("cdf"))
        return np.where(np.isnan(at), np.nan, heights[np.searchsorted(self.atoms, at, "right")])[()]

    def ppf(self, q: ArrayLike) -> Any:
        """The smallest atom at which `cdf` reaches `q`, in the shape of `q`."""
        level = as_floats(q, "q")
        refuse(~((level >= 0) & (level <= 1)), "q is not from 0 to 1", "Pass probabilities.")
        return self.atoms[np.searchsorted(self._heights("ppf"), level)]

    def sample(self, size: int | tuple[int, ...] | None = None, *, rng: Any = None) -> Any:
        """Random values of θ, of shape `size`, or `size` + (k,)."""
        return self.atoms[as_generator(rng).choice(len(self.atoms), as_shape(size), p=self.weights)]

    def _heights(self, asker: str) -> Array:
        remedy = "Take one coordinate, as in Mixing(atoms[:, 0], weights)."
        refuse(self.atoms.ndim > 1, f"{asker} needs atoms in one dimension", remedy)
        heights = np.cumsum(self.weights)
        return np.asarray(heights / heights[-1])
