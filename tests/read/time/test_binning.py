"""Properties of the binning, against a second-by-second tally."""

import warnings
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from frap_torch.base.errors import FrapError
from frap_torch.read.time.binning import Periods

seeded = settings(
    max_examples=120, derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
ORIGIN = datetime(2020, 2, 27)
SPECIES = ["Owl", "Wren"]


@pytest.fixture(autouse=True)
def _irregular_schedules(_no_unexpected_warnings):
    warnings.filterwarnings("ignore", "The recordings' names leave gaps|The windows from .* look shifted")


@st.composite
def surveys(draw):
    """Recordings of one length on some days, around a clock time that may lie just before midnight."""
    clock, duration = draw(st.sampled_from([5 * 3600, 86400 - 200])), draw(st.integers(5, 200))
    calls, starts = [], []
    for day in draw(st.sets(st.integers(0, 4), min_size=1)):
        start = day * 86400 + clock + draw(st.integers(-100, 100))
        for pause in draw(st.lists(st.integers(0, 150), min_size=1, max_size=4)):
            starts.append(start)
            call = st.tuples(st.integers(0, duration - 1), st.sampled_from(SPECIES), st.sampled_from([0.1, 0.3, 0.7]))
            calls += [(start, *each) for each in draw(st.lists(call, min_size=1, max_size=4))]
            start += duration + pause
    return clock, duration, starts, calls


def as_text(calls):
    rows = (f"{ORIGIN + timedelta(seconds=start):%Y%m%d_%H%M%S}.wav,{at},{name},{p}\n" for start, at, name, p in calls)
    return "file,start,species,confidence\n" + "".join(rows)


def tally(survey, opens, step, length, names):
    _, duration, starts, calls = survey
    on = {start + second for start in starts for second in range(duration)}
    cells = {
        (day, at): range(first + at * step, first + (at + 1) * step)
        for day, first in opens.items()
        for at in range(length)
    }
    covered = {cell: len(on.intersection(seconds)) for cell, seconds in cells.items()}
    best = max(covered.values())

    def mark(name, cell):
        if 2 * covered[cell] < best:
            return "."
        return str(int(any(who == name and p >= 0.3 and start + at in cells[cell] for start, at, who, p in calls)))

    days = [day for day in opens if best and any(2 * covered[day, at] >= best for at in range(length))]
    return {
        name: {
            f"{ORIGIN + timedelta(day):%Y-%m-%d}": "".join(mark(name, (day, at)) for at in range(length))
            for day in days
        }
        for name in names
        if days
    }


@seeded
@given(survey=surveys(), step=st.sampled_from([7, 30, 60]), length=st.integers(1, 25), fixed=st.booleans())
def test_binning_matches_a_tally(read, picture, survey, step, length, fixed):
    clock, duration, starts, calls = survey
    opens = {}
    for start in sorted(starts):
        day = round((start - clock) / 86400)
        opens.setdefault(day, day * 86400 + clock if fixed else start)
    names = sorted({name for _, _, name, _ in calls})
    options = {"interval": step, "length": length, "recording_length": duration, "min_confidence": 0.3, "series": names}
    start = (ORIGIN + timedelta(seconds=clock)).time() if fixed else None
    if expected := tally(survey, opens, step, length, names):
        assert picture(read(as_text(calls), start=start, **options)) == expected
    else:
        with pytest.raises(FrapError, match="Nothing was recorded"):
            read(as_text(calls), start=start, **options)


@settings(seeded, max_examples=40)
@given(survey=surveys(), data=st.data())
def test_order_and_repeats_of_rows_do_not_matter(read, survey, data):
    _, duration, _, calls = survey
    shuffled = data.draw(st.permutations(calls + calls[::2]))
    options = {"interval": 1, "recording_length": duration}
    events = read(as_text(calls), **options)
    assert events.equals(read(as_text(shuffled), **options))
    assert events.sum() == len({(start + at, name) for start, at, name, _ in calls})


@seeded
@given(st.lists(st.tuples(st.integers(0, 40), st.integers(1, 9)), min_size=1))
def test_periods_are_sets_of_moments(stretches):
    starts, spans = np.array(stretches).T
    periods, moments = Periods.union(starts, starts + spans), np.arange(-2, 55)
    inside = np.array([any(start <= moment < start + span for start, span in stretches) for moment in moments])
    np.testing.assert_array_equal(periods.contain(moments), inside)
    np.testing.assert_array_equal(periods.time_before(moments), np.cumsum(inside) - inside)
