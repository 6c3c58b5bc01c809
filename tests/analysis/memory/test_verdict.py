import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit

from frap_torch.analysis.memory.verdict import Settled, Weighing
from frap_torch.analysis.memory.wording import reason
from tests.support.assessments import POSTERIORS, posterior

PRIOR = 0.5 / stats.norm.pdf(0)
OPEN = Weighing(2.0, "estimate", 0.1, bound=0.2, chance=0.5, chance_mcse=0.01, mixed=True, converged=True)
NO_FACTOR = {"factor": math.nan, "kind": "", "mcse": math.nan}


@pytest.mark.parametrize(
    ("changes", "verdict", "stable", "words"),
    [
        ({}, "cannot tell", True, "a yes needs 10"),
        ({"factor": 20, "mcse": 4}, "long", True, "is 20,"),
        ({"factor": 20, "mcse": 4, "bound": 0.02, "chance": 1}, "long", True, "faint"),
        ({"factor": 20, "mcse": 4, "converged": False}, "cannot tell", False, "not converged"),
        ({"factor": 12, "mcse": 3}, "cannot tell", False, "Monte Carlo error"),
        ({"factor": 11, "mcse": 1}, "cannot tell", True, "Monte Carlo error"),
        ({"factor": 8, "mcse": 2}, "cannot tell", False, "lean toward"),
        ({"factor": 10, "kind": "lower bound", "mcse": math.nan}, "long", True, "at least 10"),
        ({"factor": 0.2, "kind": "lower bound", "mcse": math.nan}, "cannot tell", False, "at least 0.2"),
        ({"factor": 1 / 3, "mcse": 0.01}, "not long", True, "evidence against"),
        ({"factor": 0.3, "mcse": 0.06}, "not long", False, "evidence against"),
        ({"factor": 0.35, "mcse": 0.01}, "cannot tell", True, "0.35"),
        ({"factor": 0.1, "mixed": False, "converged": False}, "cannot tell", False, "not converged"),
        ({"bound": 0.029, "chance": 0.955}, "not long", False, "lag 10"),
        ({"bound": 0.01, "chance": 0.999}, "not long", True, "lag 10"),
        (NO_FACTOR, "cannot tell", True, "prior on H"),
    ],
)
def test_the_rule(changes, verdict, stable, words):
    weighing = replace(OPEN, **changes)
    assert (weighing.verdict, weighing.stable) == (verdict, stable)
    assert words in reason(weighing, testable=bool(weighing.kind), partial=False)


@pytest.mark.parametrize("verdict", POSTERIORS)
def test_known_posteriors_get_their_verdicts(verdict):
    assert Weighing.of(posterior(*POSTERIORS[verdict]), PRIOR).verdict == verdict


def test_the_bound_is_on_the_long_layers_part_of_the_correlation():
    weighing = Weighing.of(posterior(0.5, 0.8, 0.04), PRIOR)
    hurst = expit(stats.norm.ppf(0.95, 0.5, 0.8))
    assert weighing.bound == pytest.approx(0.04 * np.diff(np.arange(9, 12) ** (2 * hurst), 2)[0] / 2, rel=0.2)
    assert weighing.factor > 1
    assert weighing.verdict == "not long"


def test_chains_that_disagree_run_on_up_to_the_cap():
    settled = posterior(*POSTERIORS["long"])
    apart = settled.assign(level_share=settled["level_share"] + 0.01 * settled["chain"])
    assert Settled(PRIOR, None)(settled)
    assert not Settled(PRIOR, 5000)(settled.assign_coords(thin=8))
    assert not Settled(PRIOR, None)(apart.assign_coords(thin=4))
    assert Settled(PRIOR, None)(apart.assign_coords(thin=8))
