"""07_cubic_spline|The cubic spline|For triangles, the unrestricted minimiser is one tridiagonal solve."""
from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_banded

from srmix_nb.criteria.base import TriangularLeastSquares
from srmix_nb.mixing import Measure
from srmix_nb.numerics import Array

# %%
class Spline(NamedTuple):
    """H(θ; f) for a mixture of triangles, by its derivatives just right of 0 and of each atom."""

    knots: Array
    area: Array  # H
    cdf: Array  # H′ = F
    density: Array  # H″ = f
    slope: Array  # H‴ = f′

    @classmethod
    def of(cls, mu: Measure) -> Spline:
        """Integrate f twice. With positive weights no sum has terms of both signs."""
        knots = np.append(0.0, mu.atoms)
        widths = np.diff(knots)
        fall = np.cumsum((2 * mu.weights / mu.atoms**2)[::-1])[::-1]
        density = np.append(np.cumsum((fall * widths)[::-1])[::-1], 0.0)
        left, right = density[:-1], density[1:]
        cdf = np.append(0.0, np.cumsum(widths * (left + right) / 2))
        area = np.append(0.0, np.cumsum(widths * (cdf[:-1] + widths * (2 * left + right) / 6)))
        return cls(knots, area, cdf, density, np.append(-fall, 0.0))

    def at(self, theta: Array) -> tuple[Array, Array, Array, Array]:
        """H and its three derivatives at each θ."""
        piece = np.searchsorted(self.knots, theta, "right") - 1
        knot, area, cdf, density, slope = (part[piece] for part in self)
        s = theta - knot
        area += s * (cdf + s * (density / 2 + s * slope / 6))
        return area, cdf + s * (density + s * slope / 2), density + s * slope, slope


# %%
class SplineLeastSquares(TriangularLeastSquares):
    """The same criterion, with the unrestricted minimiser found in the basis of hat functions."""

    def minimise_on(self, mu: Measure) -> Array:
        widths = np.diff(mu.atoms, prepend=0.0)
        masses = (widths + np.append(0.0, widths[:-1])) / 2  # the integral of each hat
        mean_ecdf = np.diff(self.empirical(mu.atoms)[1], prepend=0.0) / widths
        means = np.diff(mean_ecdf, prepend=0.0)  # the sample mean of each hat
        bands = np.array([np.append(0.0, widths[:-1]) / 6, 2 * masses / 3, widths / 6])
        heights, response = solve_banded((1, 1), bands, np.array([means, masses]).T).T
        if self.keeps_mass:
            heights += (1 - masses @ heights) / (masses @ response) * response
        slopes = np.diff(heights, append=0.0) / widths
        return np.asarray(np.diff(slopes, append=0.0) * mu.atoms**2 / 2)


def paper_start(x: Array, shares: Array) -> float:
    """The first knot: three times the mean, or if that leaves observations out, beyond them all."""
    return max(3 * float(shares @ x), 1.01 * float(x.max()))
