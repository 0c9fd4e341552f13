"""90_inputs|Checking inputs|One place that turns what users bring into arrays, or says what is wrong with it."""
from __future__ import annotations

import numbers
from collections.abc import Collection, Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from srmix_nb.numerics import Array, Mask

# %%
ROWS_NAMED = 5  # enough to find the trouble, few enough to read


class Rule(NamedTuple):
    """The rows that break a rule. `cause` has the form "x is negative"."""

    broken: Mask
    cause: str
    remedy: str


class Fault(NamedTuple):
    """A broken rule, in a form small enough to add up over the chunks of a large array."""

    cause: str
    remedy: str
    size: int
    rows: tuple[int, ...]


def find_faults(rules: Iterable[Rule], offset: int = 0) -> list[Fault]:
    """The rules that some row breaks. Rows are numbered from `offset`."""
    faults = []
    for broken, cause, remedy in rules:
        if broken.any():
            rows = np.flatnonzero(broken) + offset
            faults.append(Fault(cause, remedy, len(rows), tuple(rows[:ROWS_NAMED].tolist())))
    return faults


def report(faults: list[Fault]) -> None:
    """Raise the first kind of fault, with its count and first rows over all chunks."""
    if faults:
        alike = [fault for fault in faults if fault.cause == faults[0].cause]
        size = sum(fault.size for fault in alike)
        rows = [str(row) for fault in alike for row in fault.rows][:ROWS_NAMED]
        named = ", ".join(rows + ["..."] * (size > ROWS_NAMED))
        where = f"1 row (row {named})" if size == 1 else f"{size} rows (rows {named})"
        raise ValueError(f"{faults[0].cause} in {where}. {faults[0].remedy}")


def refuse(broken: Any, cause: str, remedy: str) -> None:
    """Raise a `ValueError` that names the rows where `broken` is true, if there are any."""
    if np.ndim(broken) == 0 and broken:
        raise ValueError(f"{cause}. {remedy}")
    report(find_faults([Rule(np.asarray(broken), cause, remedy)]))


# %%
NOT_NUMBERS = {
    "U": ("text", "Convert it to numbers first."),
    "S": ("text", "Convert it to numbers first."),
    "T": ("text", "Convert it to numbers first."),
    "c": ("complex numbers", "Pass their real parts or their sizes."),
    "M": ("dates", "Subtract an origin, and divide by a unit such as np.timedelta64(1, 'D')."),
    "m": ("time spans", "Divide them by a unit such as np.timedelta64(1, 'D')."),
    "V": ("records", "Pass one numeric field."),
}


def unbox(item: Any, name: str) -> float:
    """One entry of an array of Python objects, as a float. A missing entry becomes NaN."""
    if item is None or item is np.ma.masked or type(item).__name__ == "NAType":
        return np.nan
    is_number = isinstance(item, numbers.Real | np.bool_) or type(item).__name__ == "Decimal"
    if not is_number or isinstance(item, np.timedelta64):
        raise TypeError(
            f"{name} holds {item!r:.40}, a {type(item).__name__}, not a real number. "
            "Pass an array or a list of numbers."
        )
    return float(item)


def as_numeric(value: Any, name: str) -> NDArray[Any]:
    """`value` as an array of real numbers, without a copy if it is one. Missing entries are NaN."""
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} has rows of unequal length. Pass a regular array.") from None
    if array.dtype.kind in NOT_NUMBERS:
        kind, remedy = NOT_NUMBERS[array.dtype.kind]
        raise TypeError(f"{name} holds {kind}, not real numbers. {remedy}")
    if array.dtype.kind == "O":
        array = np.array([unbox(item, name) for item in array.flat]).reshape(array.shape)
    if isinstance(value, np.ma.MaskedArray):
        array = np.where(np.ma.getmaskarray(value), np.nan, array)
    return array


def as_floats(value: Any, name: str) -> Array:
    """A read-only copy of `value` in double precision."""
    array = as_numeric(value, name).astype(float)
    array.flags.writeable = False
    return array


def as_column(array: Any, name: str) -> Any:
    """An array of one value per row, given as a scalar, a vector or an (n, 1) table."""
    if array.ndim > 2 or (array.ndim == 2 and array.shape[1] != 1):
        raise ValueError(
            f"{name} has shape {array.shape}, but must have one value per row. Pass one column."
        )
    if array.size == 0:
        raise ValueError(f"{name} is empty. Pass at least one value.")
    return array if array.ndim == 1 else array.reshape(-1)


# %%
def index_of(value: Any) -> Any:
    """The row labels of a pandas object; None for anything else."""
    return value.index if type(value).__module__.startswith("pandas") and hasattr(value, "iloc") else None


def check_indexes(**indexes: Any) -> None:
    """Refuse pandas inputs whose labels differ: pairing them by position would mix up rows."""
    labelled = [(name, index) for name, index in indexes.items() if index is not None]
    for name, index in labelled[1:]:
        if not index.equals(labelled[0][1]):
            raise ValueError(
                f"{labelled[0][0]} and {name} have different indexes, so their rows may not match. "
                "Align them, or pass .to_numpy() of each to pair them by position."
            )


def check_length(array: Any, name: str, n: int, other: str = "x") -> None:
    """Insist on one entry for each of the `n` rows of `other`."""
    if len(array) != n:
        raise ValueError(
            f"{name} has length {len(array)}, but {other} has {n} rows. Pass one value per row."
        )


def weight_rule(weight: Array) -> Rule:
    """What every frequency weight must be."""
    return Rule(
        (weight < 0) | np.isinf(weight),
        "sample_weight is negative or infinite",
        "A weight says how often its row occurs; use 0 to leave a row out.",
    )


# %%
def as_number(value: Any, name: str, low: float = -np.inf, high: float = np.inf) -> float:
    """One real number from `low` to `high`."""
    array = as_numeric(value, name)
    if array.ndim or array.dtype == bool or not low <= array <= high:
        raise ValueError(f"{name} is {value!r:.40}. Pass one number from {low:g} to {high:g}.")
    return float(array)


def as_count(value: Any, name: str, low: int = 0, high: float = np.inf) -> int:
    """One whole number from `low` to `high`."""
    number = as_number(value, name, low, high)
    if not number.is_integer():
        raise ValueError(f"{name} is {value!r}, which is not a whole number. Round it.")
    return int(number)


def as_shape(size: Any) -> tuple[int, ...]:
    """The shape that `size` asks for: None, a count or a tuple of counts."""
    sizes = () if size is None else size if isinstance(size, tuple | list) else (size,)
    return tuple(as_count(length, "size") for length in sizes)


def check_choice(value: Any, name: str, choices: Collection[Any]) -> None:
    """Insist on one of the `choices`."""
    if not any(type(value) is type(choice) and value == choice for choice in choices):
        raise ValueError(f"{name} is {value!r:.40}. Pass one of {', '.join(map(repr, choices))}.")


def as_generator(rng: Any) -> np.random.Generator:
    """A random generator from None, a seed or a generator."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise ValueError(
            f"rng is {rng!r:.40}. Pass None, a seed of 0 or more, or a np.random.Generator."
        ) from None


def as_interval(bounds: Any, domain: tuple[float, float] = (-np.inf, np.inf)) -> tuple[float, float]:
    """The part of `domain` within `bounds`, which is None or a pair whose ends may be None."""
    try:
        low, high = (None, None) if bounds is None else bounds
    except (TypeError, ValueError):
        raise ValueError(f"bounds is {bounds!r:.40}. Pass a pair (low, high).") from None
    low = -np.inf if low is None else as_number(low, "the low end of bounds")
    high = np.inf if high is None else as_number(high, "the high end of bounds")
    low, high = max(low, domain[0]), min(high, domain[1])
    if low > high or low == np.inf or high == -np.inf:
        raise ValueError(
            f"bounds is {bounds!r}, which holds no possible θ. "
            f"Pass (low, high) with low <= high, between {domain[0]:g} and {domain[1]:g}."
        )
    return low, high
