"""02_examples|The two examples|Triangles mix to convex densities; normal densities mix to a deconvolution problem."""
from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from srmix_nb.families.base import ScaleFamily, SmoothFamily
from srmix_nb.inputs import refuse
from srmix_nb.numerics import Array

# %%
class Triangular(ScaleFamily):
    """The densities 2(θ − x)₊/θ² on x ≥ 0. Their mixtures are the convex decreasing densities.

    Examples
    --------
    >>> import srmix_nb as sr
    >>> sr.lse([1.0], sr.Triangular()).atoms.round(6)
    array([3.])
    """

    def logpdf(self, x: Array, theta: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(theta - x, 0) / theta * (x >= 0)) + np.log(2 / theta)

    def cdf(self, x: Array, theta: Array) -> Array:
        fraction = np.clip(x / theta, 0, 1)
        return fraction * (2 - fraction)

    def draw(self, theta: Array, rng: np.random.Generator) -> Array:
        return theta * rng.triangular(0, 0, 1, np.shape(theta))

    def peak(self, x: Array) -> Array:
        return 2 * x

    def scores(self, x: Array, theta: Array) -> tuple[Array, Array]:
        height = np.where(x < theta, theta - x, np.inf) * theta
        return (2 * x - theta) / height, (2 - 6 * x / theta) / height


# %%
class Normal(SmoothFamily):
    """Normal densities with mean θ and a known standard deviation.

    Parameters
    ----------
    sd : float or array_like, shape (n,)
        The standard deviation, or one per observation. A row with an infinite sd says nothing
        about θ, and does not affect a fit.

    Examples
    --------
    >>> import srmix_nb as sr
    >>> sr.npmle([-2.0, 2.0], sr.Normal(sd=1.0)).atoms.round(6)
    array([-1.998651,  1.998651])
    """

    parameter_name = "sd"

    def __init__(self, sd: ArrayLike = 1.0) -> None:
        self.set_parameter(sd)
        remedy = "Pass positive standard deviations; for an exact value, its rounding error."
        refuse(self.sd <= 0, "sd is zero or negative", remedy)

    @property
    def sd(self) -> Array:
        """The standard deviation, of shape () or (n,)."""
        return self.parameter

    def logpdf(self, x: Array, theta: Array) -> Array:
        return np.asarray(-0.5 * ((x - theta) / self.sd) ** 2 - np.log(self.sd * np.sqrt(2 * np.pi)))

    def cdf(self, x: Array, theta: Array) -> Array:
        return np.asarray(ndtr((x - theta) / self.sd))

    def draw(self, theta: Array, rng: np.random.Generator) -> Array:
        return theta + self.sd * rng.standard_normal(np.shape(theta))

    def peak(self, x: Array) -> Array:
        return x

    def log_ratio(self, x: Array, theta: Array, best: Array) -> Array:
        shift = theta - best
        ratio = 2 * (x - best) - shift  # a difference of two squares, factored
        ratio *= shift
        ratio *= 0.5 / self.sd**2
        return ratio

    def scores(self, x: Array, theta: Array) -> tuple[Array, Array]:
        precision = 1 / self.sd**2
        first = x - theta
        first *= precision
        second = first * first
        second -= precision
        return first, second

    def is_silent(self) -> Any:
        return np.isinf(self.sd)

    def spread(self) -> Array:
        return self.sd

    def reach(self, x: Array, drop: Any) -> tuple[Array, Array]:
        radius = self.sd * np.sqrt(2 * drop)
        return x - radius, x + radius
