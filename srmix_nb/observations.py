"""17_observations|Reading the observations|Check and summarise the data in chunks, wherever they live."""
from __future__ import annotations

import mmap
from collections.abc import Callable, Iterable
from functools import partial, reduce
from importlib import import_module
from typing import Any, NamedTuple, TypeVar

import numpy as np

from srmix_nb.families.base import Family, Sample
from srmix_nb.inputs import (
    Fault,
    Rule,
    as_column,
    as_numeric,
    check_choice,
    check_indexes,
    check_length,
    find_faults,
    index_of,
    refuse,
    report,
    weight_rule,
)
from srmix_nb.numerics import Array, Mask

# %%
Summary = TypeVar("Summary")
Rules = Callable[[Family, Array], Iterable[Rule]]


class Chunk(NamedTuple):
    """Checked rows that count. A `weight` of None stands for ones."""

    x: Array
    weight: Array | None
    family: Family


def by_row(mask: Mask) -> Mask:
    """Whether any entry of each row is true."""
    return mask if mask.ndim == 1 else np.asarray(mask.reshape(len(mask), -1).any(axis=1))


def inspect(chunk: Chunk, omit: bool, more: Rules | None = None) -> tuple[list[Rule], Any]:
    """The rules for a chunk of raw rows, and which of the rows do not count."""
    x, weight, family = chunk
    rules, missing = [], np.False_
    parameter = family.parameter if family.per_row else None
    for name, values in ("x", x), (family.parameter_name, parameter), ("sample_weight", weight):
        if values is not None and not np.isfinite(values).all():
            missing = missing | (absent := by_row(np.isnan(values)))
            remedy = "Fill in the values, or leave those rows out with nan_policy='omit'."
            rules += [] if omit else [Rule(absent, f"{name} is missing or NaN", remedy)]
            if values is x:
                rules.append(Rule(by_row(np.isinf(x)), "x is infinite", "Remove those rows."))
    rules += [*family.rules(x), *([] if weight is None else [weight_rule(weight)])]
    idle = missing | family.is_silent() | (False if weight is None else weight == 0)
    if more is not None:
        rules += [rule._replace(broken=rule.broken & ~idle) for rule in more(family, x)]
    return rules, idle


# %%
class Digest(NamedTuple):
    """What some chunks add up to. `summary` is None if no row counts, or if one is at fault."""

    faults: list[Fault]
    total: float
    summary: Any


def digest(
    summarise: Callable[[Chunk], Any], omit: bool, more: Rules | None, offset: int, *raw: Any
) -> Digest:
    """Check and summarise the x, weight and family of the chunk that starts at row `offset`."""
    x, weight, family = np.asarray(raw[0], float), raw[1], raw[2]
    weight = None if weight is None else np.asarray(weight, float)
    with np.errstate(all="ignore"):
        rules, idle = inspect(Chunk(x, weight, family), omit, more)
        if (faults := find_faults(rules, offset)) or idle.all() or not len(x):
            return Digest(faults, 0.0, None)
        if idle.any():
            x, weight, family = x[~idle], None if weight is None else weight[~idle], family.take(~idle)
        total = len(x) if weight is None else weight.sum()
        return Digest([], float(total), summarise(Chunk(x, weight, family)))


def add(merge: Callable[[Any, Any], Any], a: Digest, b: Digest) -> Digest:
    """The digest of two runs of chunks together."""
    summaries = [part.summary for part in (a, b) if part.summary is not None]
    return Digest(a.faults + b.faults, a.total + b.total, reduce(merge, summaries) if summaries else None)


# %%
CHUNK = 2**19  # rows checked at a time: 4 MB
COPIED = 2**21  # up to so many rows are copied, so that a fit outlives changes to its input


def is_dask(array: Any) -> bool:
    return type(array).__module__.startswith("dask.array")


def as_rows(value: Any, name: str) -> Any:
    """A numeric array, or a Dask array of known length, which is left where it is."""
    if not is_dask(value):
        array = as_numeric(value, name)
        return array.copy() if array.size <= COPIED else array
    as_numeric(np.zeros(0, value.dtype), name)
    refuse(np.isnan(value.size), f"{name} has unknown chunk sizes", "Call .compute_chunk_sizes().")
    return value


class Observations:
    """The rows as the user gave them. Their values are checked whenever they are read."""

    def __init__(self, x: Any, family: Family, sample_weight: Any = None, nan_policy: str = "raise") -> None:
        if not isinstance(family, Family):
            raise TypeError(f"family is {family!r:.60}. Pass a family such as sr.Normal(sd=1.0).")
        check_choice(nan_policy, "nan_policy", ("raise", "omit"))
        name = family.parameter_name
        check_indexes(**{"x": index_of(x), name: family.index, "sample_weight": index_of(sample_weight)})
        self.x, self.weight = family.arrange(as_rows(x, "x")), None
        self.family, self.omit, self.total = family, nan_policy == "omit", np.nan
        if sample_weight is not None:
            self.weight = as_column(as_rows(sample_weight, "sample_weight"), "sample_weight")
            check_length(self.weight, "sample_weight", len(self.x))
        if family.per_row:
            check_length(family.parameter, name, len(self.x))
        is_mapped = isinstance(x, np.memmap) or isinstance(getattr(x, "base", None), mmap.mmap)
        self.in_memory = len(self.x) <= COPIED or not (is_mapped or is_dask(x))

    def fold(
        self,
        summarise: Callable[[Chunk], Summary],
        merge: Callable[[Summary, Summary], Summary],
        more: Rules | None = None,
    ) -> Summary:
        """Check every chunk, also by `more` rules, and merge the summaries. This sets `total`."""
        read, plus = partial(digest, summarise, self.omit, more), partial(add, merge)
        stops = np.cumsum(self.x.chunks[0]) if is_dask(self.x) else range(CHUNK, len(self.x) + CHUNK, CHUNK)
        spans = map(slice, [0, *stops[:-1]], stops)
        chunks = (
            (at.start, self.x[at], None if self.weight is None else self.weight[at], self.family.take(at))
            for at in spans
        )
        if is_dask(self.x):
            delayed = import_module("dask").delayed
            parts = [delayed(read)(*chunk) for chunk in chunks]
            while len(parts) > 1:
                parts = [*map(delayed(plus), parts[::2], parts[1::2]), *parts[len(parts) // 2 * 2 :]]
            faults, self.total, summary = parts[0].compute()
        else:
            faults, self.total, summary = reduce(plus, (read(*chunk) for chunk in chunks))
        report(faults)
        cause = "x has no row that counts: each is missing, has weight 0 or says nothing about θ"
        refuse(summary is None, cause, "Pass at least one informative observation.")
        refuse(np.isinf(self.total), "sample_weight has an infinite sum", "Scale it down.")
        return summary  # type: ignore[no-any-return]

    def sample(self) -> Sample:
        """All the rows that count, in memory."""
        xs, weights, families = zip(*self.fold(lambda chunk: [chunk], list.__add__), strict=True)
        x, family = xs[0] if len(xs) == 1 else np.concatenate(xs), self.family
        if family.per_row:
            family = family.having(np.concatenate([part.parameter for part in families]))
        if self.weight is None:
            return Sample(x, np.full(len(x), 1 / len(x)), family)
        return Sample(x, np.concatenate(weights) / self.total, family)

    def require(self, rules: Rules) -> None:
        """Name the rows that count and break one of these rules, if there are any."""
        self.fold(bool, max, rules)
