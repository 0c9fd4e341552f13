"""20_levels|From coarse to fine|Do most of the work on a small stand-in, and the proof on a faithful one."""
from __future__ import annotations

from collections.abc import Iterator
from functools import partial, singledispatch
from typing import NamedTuple

import numpy as np

from srmix_nb.compression.error import Loss, slope_error
from srmix_nb.compression.quadrature import Bins, bin_moments, gauss_rules, two_point_rules
from srmix_nb.criteria.base import Criterion
from srmix_nb.families.base import Family, Sample, SmoothFamily
from srmix_nb.families.examples import Normal
from srmix_nb.mixing import Measure
from srmix_nb.numerics import Array, Indices, number_keys, power_of_two
from srmix_nb.observations import Observations

# %%
class Level(NamedTuple):
    """A stand-in for the data: a sketch with no error bound, a compression with one, or exact."""

    sample: Sample
    loss: Loss | None = None
    is_sketch: bool = False

    def error(self, criterion: Criterion, mu: Measure) -> float:
        """How much lower the slope can be on the data than here."""
        if self.loss is None:
            return np.inf if self.is_sketch else 0.0
        return slope_error(criterion, self.loss, mu)


@singledispatch
def levels(family: Family, data: Observations) -> Iterator[Level]:
    """Ever more faithful stand-ins for the data. Each is made only if the one before fell short."""
    yield Level(data.sample())


# %%
def cells(t: Array, spread: Array, per_spread: float, per_octave: float) -> Indices:
    """Number the rows so that those of like spread and near in the chart get the same number."""
    octave = np.floor(np.log2(spread) * per_octave)
    places = number_keys(np.floor(t * (per_spread / np.exp2(octave / per_octave))))[1]
    octave -= octave.min()
    return number_keys(places * (octave.max() + 1) + octave)[1]


def sketch(sample: Sample, fineness: float) -> Sample:
    """One row for each cell, at the mean of its x and of its parameter."""
    x, shares, family = sample
    assert isinstance(family, SmoothFamily)
    cell = cells(np.nan_to_num(family.chart(family.peak(x)), neginf=-800), family.spread(), fineness, fineness)
    used = (mass := np.bincount(cell, shares)) > 0

    def mean(values: Array) -> Array:
        return np.asarray(np.bincount(cell, shares * values)[used] / mass[used])

    return Sample(mean(x), mass[used], family.having(mean(family.parameter)) if family.per_row else family)


FINENESS = (6, 48)  # cells per spread and per octave of spread
SKETCHED = 4000  # with fewer rows, a sketch saves less than it costs
WORTHWHILE = 4  # a sketch is used if it has this many times fewer rows


def sketches(sample: Sample) -> Iterator[Level]:
    """Sketches for as long as they are much smaller than the sample, and then the sample."""
    for fineness in FINENESS if len(sample.x) >= SKETCHED else ():
        small = sketch(sample, fineness)
        if WORTHWHILE * len(small.x) > len(sample.x):
            break
        yield Level(small, is_sketch=True)
    yield Level(sample)


@levels.register
def _smooth(family: SmoothFamily, data: Observations) -> Iterator[Level]:
    return sketches(data.sample())


# %%
COMPRESSED = 2000  # with fewer rows, compression saves less than it costs
LADDER = {1024: (4, 16), 8192: (64,)}  # bins per sd, and for each the stretches per sd


@levels.register
def _normal(family: Normal, data: Observations) -> Iterator[Level]:
    if family.per_row or len(data.x) < COMPRESSED:
        yield from sketches(data.sample())
        return
    unit = float(power_of_two(family.sd))
    for bins_per_sd, stretches_per_sd in LADDER.items():
        bin_width = unit / bins_per_sd
        bins = data.fold(partial(bin_moments, bin_width), Bins.merged)
        fine, is_binned = two_point_rules(bins, bin_width)
        fine = fine.normalised()
        for count in stretches_per_sd:
            rule, is_ruled = gauss_rules(fine, unit / count)
            if count == min(min(LADDER.values())):
                yield Level(Sample(*gauss_rules(rule, unit)[0], family), is_sketch=True)
            loss = Loss.of(fine, is_binned, is_ruled, bin_width, unit / count)
            yield Level(Sample(*rule, family), loss)
    if data.in_memory:
        yield Level(data.sample())
