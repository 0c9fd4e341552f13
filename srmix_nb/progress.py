"""94_progress|Progress and warnings|How a long fit shows that it is working, and how a short one says so."""
from __future__ import annotations

import sys
import warnings
from collections.abc import Iterable, Iterator
from typing import TypeVar

from srmix_nb.inputs import check_choice

# %%
Item = TypeVar("Item")
QUIET_SECONDS = 2.0  # shorter work is over before a bar could be read


def with_progress(
    items: Iterable[Item], progress: bool | None, label: str, total: int | None = None
) -> Iterator[Item]:
    """Pass `items` through a progress bar: always, never, or (None) if someone is kept waiting."""
    check_choice(progress, "progress", (None, True, False))
    watched = "ipykernel" in sys.modules or getattr(sys.stderr, "isatty", bool)()
    if not (watched if progress is None else progress):
        return iter(items)
    from tqdm import tqdm

    delay = 0 if progress else QUIET_SECONDS
    return iter(tqdm(items, desc=label, total=total, delay=delay, leave=False))


# %%
class ConvergenceWarning(UserWarning):
    """A fit ended with its `gap` above `tol`. The gap that it reports is still true.

    Examples
    --------
    >>> import warnings
    >>> import srmix_nb as sr
    >>> with warnings.catch_warnings(action="ignore", category=sr.ConvergenceWarning):
    ...     fit = sr.npmle(sr.datasets.galaxies() / 1000, sr.Normal(), max_iter=0)
    >>> fit.converged
    False
    """


def warn_if_short(gap: float, tol: float, *, out_of_steps: bool, stacklevel: int = 3) -> None:
    """Warn the caller of a public function if `gap` is above `tol`, and say why it is."""
    if not gap <= tol:
        cause = (
            "max_iter was reached. Raise max_iter or tol, or use method='auto'."
            if out_of_steps
            else "no step improved the fit any further, usually because rounding errors are as "
            "large as the gap. Raise tol, or centre data that lie far from 0."
        )
        message = f"The fit ended with gap {gap:.2g}, above tol={tol:g}: {cause}"
        warnings.warn(message, ConvergenceWarning, stacklevel=stacklevel)
