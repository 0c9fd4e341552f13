"""11_joint_newton|Newton in atoms and weights|A few joint steps do the work of a thousand steps of steepest descent."""
from __future__ import annotations

import numpy as np

from srmix_nb.algorithms.gridless import Motion, motion
from srmix_nb.algorithms.reduction import after_deletions
from srmix_nb.criteria.base import Criterion
from srmix_nb.mixing import Measure
from srmix_nb.numerics import Array, Bounds, Indices, Mask, newton_step, no_higher

# %% [markdown]
# The unknowns are the weights w and the *moments* u = w × shift. In them the mixture is
# Σ w f + u·f′ + u² f″/(2w), so the Hessian is the Gram matrix plus D″/w on the diagonal.
# Using |D″| makes it positive definite.

# %%
def joint_hessian(here: Motion, weights: Array) -> Array:
    """The Hessian in weights and moments, with negative bends turned positive."""
    p, k, _ = here.bend.shape
    bend = np.abs(here.bend)
    if k > 1:
        sizes, axes = np.linalg.eigh(here.bend)
        bend = (axes * np.abs(sizes)[:, None]) @ axes.transpose(0, 2, 1)
    hessian, at = here.gram.copy(), np.arange(p, p + p * k).reshape(p, k)
    hessian[at[:, :, None], at[:, None, :]] += bend / weights[:, None, None]
    return hessian


def is_held(here: Motion, mu: Measure, bounds: Bounds) -> Mask:
    """The coordinates that lie on a bound and are not pulled away from it, as (p, k)."""
    points = mu.atoms.reshape(len(mu.atoms), -1)
    tilt = here.gradient[len(points) :].reshape(points.shape)
    return np.asarray(((points <= bounds[0]) & (tilt >= 0)) | ((points >= bounds[1]) & (tilt <= 0)))


def joint_step(
    here: Motion, mu: Measure, bounds: Bounds, keeps_mass: bool, *, deleting: bool = True
) -> Array:
    """The Newton change of weights and moments. Atoms whose weight would be negative are deleted."""
    p, k, _ = here.bend.shape
    points, hessian = mu.atoms.reshape(p, k), joint_hessian(here, mu.weights)
    held, pinned, step = is_held(here, mu, bounds), np.zeros((p, k)), np.zeros(p + p * k)

    def minimise(kept: Mask, _: Array) -> Array:
        step[:p], step[p:] = np.where(kept, 0, -mu.weights), (pinned * kept[:, None]).ravel()
        free = np.concatenate([kept, (kept[:, None] & ~held).ravel()]).nonzero()[0]
        border = (free < p).astype(float) if keeps_mass else None
        gradient = (here.gradient + hessian @ step)[free]
        step[free] = newton_step(hessian[free][:, free], gradient, border, -step[:p].sum())
        return (mu.weights + step[:p])[kept]

    if not deleting:
        minimise(np.ones(p, dtype=bool), mu.weights)
        return step / max(1.0, 2 * float(np.max(-step[:p] / mu.weights)))
    for _ in range(p * k + 1):
        weights = after_deletions(mu.weights, minimise)[:, None]
        moments = step[p:].reshape(p, k)
        wanted = points + moments / np.where(weights > 0, weights, 1)
        escaping = ~held & ((wanted < bounds[0]) | (wanted > bounds[1]))
        if not escaping.any():
            break
        pinned[escaping] = ((np.clip(wanted, *bounds) - points) * mu.weights[:, None])[escaping]
        held |= escaping
    return step


def moved(mu: Measure, step: Array, bounds: Bounds) -> Measure:
    """The measure after a change of weights and moments."""
    p = len(mu.atoms)
    weights = mu.weights + step[:p]
    kept = weights > 0
    shifts = step[p:].reshape(p, -1)[kept] / weights[kept, None]
    atoms = mu.atoms[kept] + shifts.reshape(-1, *mu.atoms.shape[1:])
    return Measure(np.minimum(np.maximum(atoms, bounds[0]), bounds[1]), weights[kept])


# %%
POLISH_STEPS = 25  # if Newton has not arrived by then, a fresh scan is the better investment
POLISH_HALVINGS = 12  # a shorter step means that the quadratic model is no guide here


def unrest(criterion: Criterion, here: Motion, mu: Measure, bounds: Bounds) -> float:
    """Roughly the gap that is due to the present atoms not being in their best places."""
    p = len(mu.atoms)
    slopes = here.gradient[:p] - criterion.keeps_mass * (mu.weights @ here.gradient[:p])
    tilts = np.abs(here.gradient[p:]) * ~is_held(here, mu, bounds).ravel()
    sizes = here.gram.diagonal()
    # The distance over which f_θ changes by its own size turns a tilt into a slope.
    lengths = np.sqrt(np.repeat(sizes[:p], len(tilts) // p) / np.maximum(sizes[p:], 1e-300))
    worst = max(np.abs(slopes).max(), 1e-3 * (tilts * lengths).max())
    return criterion.gap(-worst, here.value)


def polish(criterion: Criterion, mu: Measure, bounds: Bounds, accuracy: float) -> Measure:
    """Take joint Newton steps until the atoms are at rest, or no step helps."""
    here = motion(criterion, mu)
    left = unrest(criterion, here, mu, bounds)
    for _ in range(POLISH_STEPS):
        if not accuracy < left < np.inf:
            break
        step = joint_step(here, mu, bounds, criterion.keeps_mass)
        if not here.gradient @ step < 0 and (mu.weights + step[: len(mu.atoms)]).min() <= 0:
            step = joint_step(here, mu, bounds, criterion.keeps_mass, deleting=False)
        for halvings in range(POLISH_HALVINGS):
            trial = moved(mu, step / 2**halvings, bounds)
            if len(trial.atoms) and no_higher((there := motion(criterion, trial)).value, here.value):
                break
        else:
            break
        trial_left = unrest(criterion, there, trial, bounds)
        if no_higher(here.value, there.value) and not trial_left < 0.9 * left:
            break  # φ cannot tell the two apart, and the gradient is no smaller
        mu, here, left = trial, there, trial_left
    return mu.tidy()


# %%
TWINS = 1e-6  # two directions whose correlation is this near to 1 are one atom in two places


def neighbours(mu: Measure, unlike: Array) -> tuple[Indices, Indices]:
    """Pairs of atoms that could be merged: next to each other, or in k > 1 each other's nearest."""
    first = np.arange(len(mu.atoms))
    if mu.atoms.ndim == 1:
        return first[:-1], first[1:]
    nearest = np.argmin(unlike + 2 * np.eye(len(first)), axis=1)
    first = first[(nearest[nearest] == first) & (first < nearest)]
    return first, nearest[first]


def merge_twins(criterion: Criterion, mu: Measure, alike: float = TWINS) -> Measure:
    """Replace neighbours by their centre of mass, if D has no hump between them."""
    _, derivative, hessian = criterion.expand(mu)
    sizes = np.sqrt(hessian.diagonal()) + 1e-150
    unlike = 1 - hessian / sizes / sizes[:, None]
    first, second = neighbours(mu, unlike)
    close = unlike[first, second] < alike
    if not close.any():
        return mu
    first, second = first[close], second[close]
    ends = (derivative[first] + derivative[second]) / 2
    middle = criterion.derivative((mu.atoms[first] + mu.atoms[second]) / 2, mu)
    noise = 1e-14 * (np.abs(hessian) @ mu.weights)[first]
    atoms, weights = mu.atoms.copy(), mu.weights.copy()
    for i, j in zip(first[middle <= ends + noise], second[middle <= ends + noise], strict=True):
        weights[j] += weights[i]
        atoms[j] += weights[i] / weights[j] * (atoms[i] - atoms[j])
        weights[i] = 0
    return mu if weights.all() else Measure(atoms, weights).tidy()
