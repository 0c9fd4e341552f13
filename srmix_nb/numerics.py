"""92_numerics|Numerical helpers|Blocks, long sums and small linear systems, with their rounding in mind."""
from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack
from scipy.optimize import lsq_linear, nnls

# %%
Array: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.intp]
Rows: TypeAlias = slice | NDArray[Any]
Bounds: TypeAlias = tuple[Any, Any]  # low and high: two floats, or two (k,) arrays

EPSILON = float(np.finfo(float).eps)
ROUNDING = 16 * EPSILON  # relative error of a sum of many rounded terms
CACHE = 2**15  # doubles per block, so that a few temporaries stay in the processor's cache


def no_higher(new: float, old: float) -> bool:
    """Whether `new` is below `old`, or so near that rounding hides the difference."""
    return new <= old + ROUNDING * abs(old)


def blocks(n: int, columns: int = 1) -> Iterator[slice]:
    """Cut `n` rows into slices whose tables, of so many columns, fit the cache."""
    size = max(CACHE // max(columns, 1), 128)
    return (slice(first, first + size) for first in range(0, n, size))


# %%
def running_sum(terms: Array) -> Array:
    """`np.cumsum` in two stages, so that each result has about 2√n roundings instead of n."""
    width = max(int(len(terms) ** 0.5), 256)
    whole = len(terms) // width * width
    sums = np.empty(len(terms))
    table = sums[:whole].reshape(-1, width)
    np.cumsum(terms[:whole].reshape(-1, width), axis=1, out=table)
    table[1:] += np.cumsum(table[:-1, -1])[:, None]
    sums[whole:] = np.cumsum(terms[whole:]) + (sums[whole - 1] if whole else 0.0)
    return sums


def power_of_two(value: Any) -> Any:
    """The largest power of two that is no more than `value`. Dividing by it is exact."""
    return np.ldexp(0.5, np.frexp(value)[1])


# %%
RIDGE = 1e-14  # relative to a unit diagonal: just above the rounding error of the entries


def factorise(hessian: Array) -> tuple[Array, Array]:
    """Find an upper triangle R and a scale s with hessian ≈ diag(s) RᵀR diag(s)."""
    scale = np.sqrt(np.abs(hessian.diagonal()))
    scale[~(scale > 0)] = 1.0
    unit = hessian / scale / scale[:, None]
    for ridge in (RIDGE, 1e2 * RIDGE, 1e5 * RIDGE, 1e9 * RIDGE):
        np.fill_diagonal(unit, 1 + ridge)
        root, failed = lapack.dpotrf(unit)
        if not failed and np.isfinite(root[-1, -1]):
            return root, scale
    return np.eye(len(scale)), scale


def newton_step(
    hessian: Array, gradient: Array, border: Array | None = None, total: float = 0.0
) -> Array:
    """Minimise gradient·s + ½ sᵀ hessian s; if there is a `border`, subject to border·s = total."""
    root, scale = factorise(hessian)
    step: Array = lapack.dpotrs(root, -gradient / scale)[0] / scale
    if border is not None:
        response = lapack.dpotrs(root, border / scale)[0] / scale
        step += (total - border @ step) / (border @ response) * response
    return step


# %%
def nonnegative_newton(hessian: Array, gradient: Array, weights: Array) -> Array:
    """The weights, none negative, that minimise a quadratic given by its expansion at `weights`."""
    root, scale = factorise(hessian)
    target = root @ (scale * weights) - lapack.dtrtrs(root, gradient / scale, trans=1)[0]
    size = np.abs(target).max()  # some versions of nnls use an absolute tolerance
    if not 0 < size < np.inf:
        return weights
    try:
        solution = nnls(root, target / size, maxiter=30 * len(weights))[0]
    except (RuntimeError, np.linalg.LinAlgError):
        solution = lsq_linear(root, target / size, (0, np.inf), method="bvls", tol=EPSILON).x
    return np.asarray(np.maximum(solution, 0) * size / scale)


# %%
def group_rows(keys: NDArray[Any]) -> list[Indices]:
    """The rows of each distinct key, in increasing order of the keys, which are whole numbers."""
    keys = keys - keys.min()
    if not (highest := keys.max()):
        return [np.arange(len(keys))]
    order = np.argsort(keys.astype(np.uint16) if highest < 2**16 else keys, kind="stable")
    keys = keys[order]
    cuts = [0, *((keys[1:] != keys[:-1]).nonzero()[0] + 1).tolist(), len(keys)]
    return [order[first:last] for first, last in pairwise(cuts)]


def number_keys(keys: Array) -> tuple[Array, Indices]:
    """Sorted keys that include the given whole numbers, and the place of each among them."""
    low, high = keys.min(), keys.max()
    if high - low <= len(keys) and max(-low, high) < 2**52:
        return np.arange(low, high + 1), (keys - low).astype(np.intp)
    return np.unique(keys, return_inverse=True)
