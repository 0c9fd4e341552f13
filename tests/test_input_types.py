"""Whatever holds the numbers, the fit is the same; whatever is not numbers is refused."""

import datetime
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal

import srmix_nb as sr
from tests.cases import Case, both_criteria, every_model, simulate

VALUES = np.arange(1.0, 20, 3)


def read_only(values):
    values = values.copy()
    values.flags.writeable = False
    return values


CONTAINERS = {
    "list": np.ndarray.tolist,
    "tuple": lambda v: tuple(v.tolist()),
    "range": lambda v: range(1, 20, 3),
    "int64": lambda v: v.astype(np.int64),
    "uint8": lambda v: v.astype(np.uint8),
    "float32": lambda v: v.astype(np.float32),
    "float16": lambda v: v.astype(np.float16),
    "longdouble": lambda v: v.astype(np.longdouble),
    "big-endian": lambda v: v.astype(">f8"),
    "objects": lambda v: v.astype(object),
    "decimals": lambda v: [Decimal(item) for item in v],
    "fractions": lambda v: [Fraction(item) for item in v],
    "read-only": read_only,
    "strided": lambda v: np.repeat(v[::-1], 2)[::-2],
    "column": lambda v: v[:, None],
    "nothing masked": np.ma.masked_array,
    "pandas": lambda v: pd.Series(v, index=list("abcdefg")),
    "pandas Int64": lambda v: pd.Series(v, dtype="Int64"),
    "pandas Float32": lambda v: pd.Series(v, dtype="Float32"),
    "pandas index": pd.Index,
    "pandas column": lambda v: pd.DataFrame({"a": v}),
    "polars": pl.Series,
    "polars Int16": lambda v: pl.Series(v).cast(pl.Int16),
    "polars column": lambda v: pl.DataFrame({"a": v}),
}

GAPPY = {
    "NaN": np.array([1, np.nan, 4, np.nan, 9]),
    "None": [1, None, 4, None, 9],
    "pd.NA": [1, pd.NA, 4, pd.NA, 9],
    "masked": np.ma.masked_equal([1, -9, 4, -9, 9], -9),
    "masked infinities": np.ma.masked_invalid([1, np.inf, 4, -np.inf, 9]),
    "masked in a list": [1.0, np.ma.masked, 4.0, np.ma.masked, 9.0],
    "pandas Int64": pd.Series([1, None, 4, None, 9], dtype="Int64"),
    "pandas Float64": pd.Series([1, None, 4, None, 9], dtype="Float64"),
    "polars": pl.Series([1, None, 4, None, 9]),
}

DAY = datetime.date(2020, 1, 1)
NOT_DATA = {
    "empty": ([], "is empty"),
    "text": (["1", "2"], "holds text"),
    "bytes": (np.array([b"1", b"2"]), "holds text"),
    "pandas text": (pd.Series(["1", "2"]), "holds .*str"),
    "polars text": (pl.Series(["1", "2"]), "holds .*(str|text)"),
    "complex": ([1j, 2], "holds complex numbers"),
    "dates": (np.array([DAY, DAY], "datetime64[D]"), "holds dates"),
    "date objects": ([DAY, DAY], "holds .*date"),
    "zoned times": (pd.Series(pd.to_datetime([DAY, DAY], utc=True)), "holds .*Timestamp"),
    "polars dates": (pl.Series([DAY, DAY]), "holds dates"),
    "spans": (np.array([1, 2], "timedelta64[s]"), "holds time spans"),
    "pandas spans": (pd.Series(pd.to_timedelta([1, 2], "D")), "holds time spans"),
    "records": (np.ones(2, [("a", float)]), "holds records"),
    "table": (np.ones((2, 3)), r"has shape \(2, 3\)"),
    "data frame": (pd.DataFrame({"a": [1, 2], "b": [3, 4]}), r"has shape \(2, 2\)"),
    "ragged": ([[1], [2, 3]], "has rows of unequal length"),
    "set": ({1, 2}, "holds .*set"),
    "dict": ({"a": 1}, "holds .*dict"),
}


def assert_identical(fit, other):
    assert_array_equal(fit.atoms, other.atoms)
    assert_array_equal(fit.weights, other.weights)
    assert (fit.loglik, fit.gap) == (other.loglik, other.gap)


@both_criteria
@pytest.mark.parametrize("container", CONTAINERS)
def test_containers(container, criterion):
    def case(values):
        sd = values if criterion == "likelihood" else 1.0
        return Case("normal", values, sd, criterion, sample_weight=values)

    plain, other = case(VALUES), case(CONTAINERS[container](VALUES))
    assert_identical(fit := plain.fit(), other.fit())
    assert other.certify(fit.mixing).gap == plain.certify(fit.mixing).gap


def test_truth_values_are_counts_and_a_number_is_one_row():
    assert sr.npmle([True, False, True, True], sr.Binomial(1)).mixing.mean() == pytest.approx(0.75)
    assert sr.npmle(2.5, sr.Normal()).atoms.tolist() == [2.5]


def test_options_may_be_numpy_scalars():
    options = {"method": np.str_("auto"), "max_iter": np.int8(50), "progress": np.False_}
    assert sr.npmle(VALUES, sr.Normal(np.float32(2)), tol=np.array(1e-8), **options).converged


@every_model
def test_inputs_are_neither_changed_nor_kept(kind, criterion):
    case = simulate(kind, criterion, per_row=criterion == "likelihood")
    case = case.but(sample_weight=np.arange(1.0, 61), grid=np.linspace(0.9, 0.1, 9))
    case = case if kind == "binomial" else case.but(grid=20 * case.grid)
    arrays = [part for part in case if np.ndim(part)]
    copies = [array.copy() for array in arrays]
    fit, twin = case.fit(), case.fit()
    case.certify(fit.mixing)
    expected = twin.derivative(twin.atoms * 0.9), twin.loglik
    for array, copy in zip(arrays, copies, strict=True):
        assert_array_equal(array, copy)
        array[:] = 1  # this also shows that it is still writeable
    assert_array_equal(fit.derivative(fit.atoms * 0.9), expected[0])
    assert fit.loglik == expected[1]


@pytest.mark.parametrize("container", GAPPY)
@pytest.mark.parametrize(
    ("field", "name", "criterion"),
    [
        ("x", "x", "likelihood"),
        ("x", "x", "least-squares"),
        ("parameter", "sd", "likelihood"),
        ("sample_weight", "sample_weight", "least-squares"),
    ],
)
def test_missing_values(container, field, name, criterion):
    full = Case("normal", np.arange(5.0), criterion=criterion)
    gappy = full.but(**{field: GAPPY[container]})
    gappy.assert_refused(rf"^{name} is missing or NaN in 2 rows \(rows 1, 3\).*nan_policy='omit'")
    fit = full.take([0, 2, 4]).but(**{field: [1, 4, 9]}).fit()
    assert_identical(gappy.fit(nan_policy="omit"), fit)
    assert gappy.certify(fit.mixing, nan_policy="omit").loglik == pytest.approx(fit.loglik)


@every_model
def test_omitted_rows_keep_their_numbers(kind, criterion):
    case = simulate(kind, criterion)
    assert_identical(case.but(x=np.append(np.nan, case.x)).fit(nan_policy="omit"), case.fit())
    for infinity in np.inf, -np.inf:
        bad = case.but(x=[np.nan, 1, infinity])
        bad.assert_refused(r"x is infinite in 1 row \(row 2\)\. Remove", nan_policy="omit")
    case.but(x=[np.nan, None]).assert_refused("no row that counts", nan_policy="omit")


@pytest.mark.parametrize("container", NOT_DATA)
@pytest.mark.parametrize(
    ("field", "name"), [("x", "x"), ("parameter", "sd"), ("sample_weight", "sample_weight")]
)
@both_criteria
def test_what_is_not_a_column_of_numbers(container, field, name, criterion):
    value, cause = NOT_DATA[container]
    case = Case("normal", [1.0, 2.0], criterion=criterion).but(**{field: value})
    case.assert_refused(rf"^{name} {cause}.*\. [A-Z].*\.$", (TypeError, ValueError))


@pytest.mark.parametrize(("field", "name"), [("parameter", "sd"), ("sample_weight",) * 2])
@both_criteria
def test_rows_that_do_not_pair_up(field, name, criterion):
    case = Case("normal", pd.Series([1.0, 2.0, 3.0]), criterion=criterion)
    case.but(**{field: [1, 2]}).assert_refused(f"{name} has length 2, but x has 3 rows")
    other = pd.Series([1.0, 2.0, 3.0], index=[2, 1, 0])
    case.but(**{field: other}).assert_refused(f"x and {name} have different indexes")


@pytest.mark.parametrize("family", [sr.Normal, "normal", None])
def test_what_is_not_a_family(family):
    with pytest.raises(TypeError, match=r"family is .*sr\.Normal\(sd=1\.0\)"):
        sr.npmle([1.0], family)
