import base64
import dataclasses
import html
import re
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pandas as pd
import pytest

import frap_torch as ft
from frap_torch.report.fit import sections as fit_page
from frap_torch.report.fit.findings import findings
from frap_torch.report.fit.material import UNRELIABLE, gather, outcome
from frap_torch.report.options import ReportOptions

LEAN = {"predictive_draws": 200, "panels": 1, "exploration": False, "mmpp_states": None}


def page_of(fit, **changes):
    options = ReportOptions(**LEAN | changes)
    return fit_page.page_of(
        fit_page.fit_sections(gather(fit, options, seed=0, device="cpu"), options), fit.events, options
    )


def figure_texts(page):
    figures = [ElementTree.fromstring(base64.b64decode(data)) for data in re.findall(r'base64,([^"]+)"', page)]
    return [{node.text for node in figure.iterfind(".//{*}text")} for figure in figures]


@pytest.fixture(scope="module")
def material(awkward_fit):
    return gather(awkward_fit, ReportOptions(**LEAN), seed=0, device="cpu")


def leads(material, **columns):
    """The findings' opening sentences for a table of series with the given columns."""
    count = len(next(iter(columns.values())))
    table = material.series.iloc[[0] * count].set_axis(list("abcde"[:count])).assign(converged=True).assign(**columns)
    return [finding.lead for finding in findings(dataclasses.replace(material, series=table))]


def test_the_page_is_self_contained_and_names_stay_text(awkward_fit):
    before = dict(matplotlib.rcParams.items())
    page = page_of(awkward_fit, title="<b>T</b>", panels=2, exploration=True, calibration=True, mmpp_states=2)
    assert dict(matplotlib.rcParams.items()) == before
    assert not re.search(r"<script|<b>|<i>|<link", page)
    assert all(target.startswith(("#", "data:")) for target in re.findall(r'(?:src|href)="([^"]*)', page))
    assert set(re.findall(r'href="#([^"]+)', page)) <= set(re.findall(r'id="([^"]+)', page))
    names = list(awkward_fit.events["series"].values)
    assert all(name in html.unescape(page) for name in names)
    assert {*names[:3], "=a/b (no information)"} <= set().union(*figure_texts(page))
    assert "the series has no events" in page
    assert "2 of 5 series with the most events" in page


def test_the_table_holds_each_series_own_estimate(awkward_fit):
    rows = re.findall(r"<tr>\s*<td.*?</tr>", page_of(awkward_fit, panels=0).split("<h2>The fit")[1], re.DOTALL)[:5]
    for index in (0, 1, 2, 4):
        draws = awkward_fit.posterior["hurst"][..., index].values
        low, high = np.quantile(draws, [0.025, 0.975])
        assert f"<td>{draws.mean():.2f}</td>\n<td>{low:.2f} to {high:.2f}</td>" in rows[index]
    assert "no information" in rows[3]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"noise": "ar1"}, "rho = "),
        ({"noise": "independent"}, "This fit has no memory."),
        ({"trend": "paper"}, "Long memory has not been assessed."),
        ({"noise": "layered"}, "Long layer: H = "),
        ({"profiles": 1, "noise": "independent"}, "Shared profiles"),
        ({"chains": 1, "draws": 1}, "The fit with fractional noise has not converged."),
    ],
)
def test_every_kind_of_fit_without_a_series_axis_has_a_page(quick_fit, awkward_events, options, expected):
    assert expected in page_of(quick_fit(awkward_events[0], **options))


def test_a_mixed_and_partial_fit_says_both(mixed_fit):
    page = page_of(dataclasses.replace(mixed_fit, partial=True))
    assert "shared by all series" in page
    assert "interrupted" in page
    assert any("profile 1" in texts for texts in figure_texts(page))


@pytest.mark.parametrize("events", [[[0, 1]], [[0] * 12]])
def test_tiny_and_silent_data_have_a_page(quick_fit, events):
    page = page_of(quick_fit(events), exploration=True, mmpp_states=2, calibration=True)
    assert ("cannot tell H" in page) == (sum(events[0]) == 0)
    assert not re.search(r"\bnan\b", re.sub(r'base64,[^"]+', "", page))


def test_findings_follow_the_numbers(material):
    assert leads(material, mean=[0.87], lower=0.801, upper=0.93, misfits=[[]]) == [
        "Clustering under fractional noise: H = 0.87 (95% interval 0.80 to 0.93).",
        "The fit with fractional noise has converged.",
        "The model with fractional noise fits, as far as the checks can tell.",
    ]
    columns = {"varies": [True, True, False], "converged": [True, False, True], "misfits": [["lag_1"], [], []]}
    assert leads(material, mean=[0.6, 0.9, 0.1], **columns)[:3] == [
        "Clustering under fractional noise: H runs from 0.60 to 0.90 in 2 series whose data vary (provisional).",
        "The fit with fractional noise has not converged for 1 of 3 series.",
        "The model with fractional noise does not fit 1 of 2 series well.",
    ]


@pytest.mark.parametrize("converged", [[False], [True, False]])
def test_chains_that_have_not_converged_never_vouch_for_the_model(material, converged):
    table = material.series.iloc[[0] * len(converged)].assign(converged=converged, misfits=[[]] * len(converged))
    found = findings(dataclasses.replace(material, series=table))
    assert "cannot be judged yet" in found[2].lead
    assert "good" not in {finding.tone for finding in found}


@pytest.mark.parametrize(
    ("lower", "upper", "words"), [(0.51, 0.7, "cluster more"), (0.45, 0.7, "cannot tell"), (0.2, 0.49, "evenly")]
)
def test_the_interval_is_read_against_one_half(material, lower, upper, words):
    single = dataclasses.replace(material, series=material.series[:1].assign(lower=lower, upper=upper))
    assert words in findings(single)[0].text


@pytest.mark.parametrize(
    ("verdicts", "reliable", "expected"),
    [
        (["favoured", "worse"], True, "fgn"),
        (["favoured", "worse"], False, UNRELIABLE),
        (["cannot tell", "cannot tell"], True, "cannot tell"),
    ],
)
def test_a_noise_is_named_only_after_a_clear_reliable_win(verdicts, reliable, expected):
    assert outcome(pd.DataFrame({"verdict": verdicts, "reliable": [True, reliable]}, ["fgn", "ar1"])) == expected


def test_a_win_of_fractional_noise_is_not_called_long_memory(material):
    compared = dataclasses.replace(material, comparison=object())
    assert leads(compared, outcome=["fgn"])[-1] == "Among the kinds of noise, the data favour fractional noise."
    assert leads(compared, outcome=["fgn", "cannot tell"])[-1] == "One kind of noise fits best in 1 of 2 series."


@pytest.mark.parametrize("mixed", [False, True])
def test_a_comparison_of_short_runs_is_shown_as_unreliable(awkward_fit, mixed_fit, mixed):
    with pytest.warns(ft.FrapWarning, match="rival models"):
        page = page_of(mixed_fit if mixed else awkward_fit, compare_noise=True, panels=0)
    assert "Kinds of noise" in page
    assert "score is not reliable" in page
    assert "Long memory has not been assessed." in page


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::frap_torch.FrapWarning")
def test_fractional_and_autoregressive_noise_are_told_apart():
    truths = {"long": {"hurst": 0.85}, "short": {"rho": 0.6}}
    events = {name: ft.simulate(**truth, prob=0.3, length=120, replicates=20) for name, truth in truths.items()}
    options = ReportOptions(**LEAN, compare_noise=True)
    table = gather(ft.fit(events, progress=False), options, seed=0, device="cpu").series
    assert table["outcome"].to_dict() == {"long": "fgn", "short": "ar1"}
    assert table["misfits"].map(bool).to_dict() == {"long": False, "short": True}


@pytest.mark.parametrize(
    "option", [{"panels": -1}, {"predictive_draws": 10}, {"calibration": "no"}, {"mmpp_states": 0}]
)
def test_bad_options_are_named(option):
    with pytest.raises(ft.FrapError, match=f"report.{next(iter(option))}"):
        ReportOptions(**option)
