import math

import pytest

from frap_torch.base.durations import duration
from frap_torch.verdict.rule import MemoryEvidence, factor_needed
from frap_torch.verdict.wording import factor_text, outlook, reason


@pytest.mark.parametrize(
    ("evidence", "verdict", "word"),
    [
        (MemoryEvidence(10, 1, 5), "long", "is 10, against"),
        (MemoryEvidence(9.9, 1, 500), "cannot tell", "lean toward"),
        (MemoryEvidence(0.34, 1, 500), "cannot tell", "a no 1/3"),
        (MemoryEvidence(1 / 3, 1, 100), "not long", "evidence against"),
        (MemoryEvidence(0.01, 1, 99), "cannot tell", "too little for a no: 99 separate"),
        (MemoryEvidence(19, 1, 500, needed=25), "cannot tell", "a yes needs 25"),
        (MemoryEvidence(25, 1, 500, needed=25), "long", "is 25, against"),
        (MemoryEvidence(1e9, 3, 500), "cannot tell", "No model describes"),
        (MemoryEvidence(0.01, 3, 500), "cannot tell", "No model describes"),
        (MemoryEvidence(50, 1, 500, 365), "cannot tell", "A cycle"),
        (MemoryEvidence(0.1, 1, 500, 2), "cannot tell", "Alternation"),
        (MemoryEvidence(), "cannot tell", "Nothing is left"),
    ],
)
def test_the_rule_and_its_reason(evidence, verdict, word):
    assert evidence.verdict == verdict
    assert word in reason(evidence, 10, None)


@pytest.mark.parametrize(
    ("span", "replicates", "needed"),
    [(1440, 100, 10), (1440, 30, 10), (180, 40, 22), (180, 150, 33), (180, 1500, 330), (4000, 1, 30), (10**5, 1, 10)],
)
def test_a_yes_needs_more_where_the_window_spans_few_scales(span, replicates, needed):
    assert factor_needed(span, replicates) == needed


def test_a_modest_yes_names_what_could_mimic_it():
    assert ["spaced like" in reason(MemoryEvidence(factor, 1, 500), 10, None) for factor in (20, 200)] == [True, False]


def test_a_yes_from_few_replicates_is_qualified():
    assert ["rough trend" in reason(MemoryEvidence(20, 1, 500), count, None) for count in (3, 4)] == [True, False]


@pytest.mark.parametrize(
    ("intervals", "seconds", "text"),
    [
        (1, None, "1 interval"),
        (1234, None, "1,200 intervals"),
        (0.7, 60, "0.7 minutes"),
        (90, 60, "90 minutes"),
        (150, 60, "2.5 hours"),
        (3, 0.1, "0.3 seconds"),
        (1.04, 86_400, "1 day"),
        (1100, 86_400, "3 years"),
    ],
)
def test_times_are_given_in_a_fitting_unit(intervals, seconds, text):
    assert duration(intervals, seconds) == text


def test_extreme_factors_and_outlooks_are_worded():
    assert list(map(factor_text, (1e-9, 0.0123, 1234, 1e300))) == ["under 0.000001", "0.012", "1,200", "over 1,000,000"]
    assert outlook(math.nan, 10) == ""
    assert outlook(30, 10).startswith("About 30 replicates")
    assert outlook(math.inf, 10).startswith("Even 80 replicates")
