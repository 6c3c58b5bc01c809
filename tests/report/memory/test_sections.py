import base64
import html
import re

import numpy as np
import pytest

import frap_torch as ft
from frap_torch.analysis.memory.assessment import with_enough_events
from frap_torch.report.fit import sections as fit_page
from frap_torch.report.fit.material import gather
from frap_torch.report.memory.scan_plots import band_powers, time_scales
from frap_torch.report.memory.sections import answers, layer_section, verdict_section
from frap_torch.report.options import ReportOptions
from frap_torch.report.page import page_look, render
from frap_torch.study.worlds import WORLDS
from tests.support.assessments import POSTERIORS, assessment_of, layered_fit

OPTIONS = ReportOptions(predictive_draws=200, panels=2, exploration=False, mmpp_states=None)


def page_of(fit, memory):
    material = gather(fit, OPTIONS, memory, seed=0, device="cpu")
    return fit_page.page_of(fit_page.fit_sections(material, OPTIONS), material.events, OPTIONS)


@pytest.fixture(scope="module")
def memory(awkward_events):
    verdicts = ["cannot tell", "long", "not long", "long"]
    return assessment_of(awkward_events, layered_fit(with_enough_events(awkward_events), verdicts), verdicts)


def test_the_verdicts_come_in_words_and_rare_series_are_folded_away(memory):
    with page_look():
        page = render("", "", [verdict_section(memory, []), layer_section(memory, 2)])
    assert re.findall("<h2>(.*)</h2>", page) == ["Is it long memory?", "Layers of dependence"]
    leads = [lead.partition(" (")[0] for lead in re.findall("<strong>(.*?)</strong>", page) if " of 5 " in lead]
    counts = {"Long memory": "2 of 5 series", "Not long memory": "1 of 5 series", "Cannot tell": "1 of 5 series"}
    assert leads == [*(f"{label}: {count}" for label, count in counts.items()), "Too few events: 1 of 5 series."]
    unfolded = re.sub("<details>.*?</details>", "", page, flags=re.DOTALL)
    assert page.count("=a/b") == 1
    assert "=a/b" not in unfolded
    assert "<script" not in page
    assert re.search(r"\$\\frac\{ and \$6</td>\s*<td[^>]*>not long<", html.unescape(page))
    _, curves, shares = (base64.b64decode(data).decode() for data in re.findall(r'base64,([^"]+)"', page))
    assert "Lag, in intervals" in curves
    assert r"$\frac{ and $6" in shares
    assert not re.search(r"\bnan\b", re.sub(r'base64,[^"]+', "", page))


@pytest.mark.parametrize(("verdict", "start"), [("long", "Yes"), ("not long", "No"), ("cannot tell", "These data can")])
def test_one_series_gets_a_plain_answer(awkward_events, verdict, start):
    events = awkward_events[0].drop_vars("series")
    (answer,) = answers(assessment_of(events, layered_fit(events, [verdict]), [verdict]))
    assert answer.lead.startswith(start)
    assert answer.text.index("Runs of events") < answer.text.index("Bayes factor")


@pytest.mark.filterwarnings("ignore::frap_torch.FrapWarning")
def test_covariates_follow_the_series_that_are_left(quick_fit, awkward_events):
    wind = awkward_events.copy(data=np.random.default_rng(0).normal(size=awkward_events.shape))
    fit = quick_fit(awkward_events, covariates={"wind": wind}, warmup=10, draws=10, max_iterations=10)
    memory = ft.assess_memory(fit, progress=False)
    material = gather(fit, OPTIONS, memory, seed=0, device="cpu")
    assert material.fit.covariates["wind"].equals(memory.fit.covariates["wind"])
    np.testing.assert_array_equal(material.fit.predictors.mean, memory.fit.predictors.mean)


def test_a_page_without_a_series_to_assess(quick_fit):
    fit = quick_fit([[0, 1, 0, 0]])
    page = page_of(fit, ft.assess_memory(fit))
    assert "too few events to ask" in page
    assert "Layers of dependence" not in page


def test_the_plots_draw_the_layers(awkward_events):
    events = awkward_events[:3].assign_coords(series=list(POSTERIORS))
    memory = assessment_of(events, layered_fit(events, POSTERIORS))
    lines = {line.get_label(): line for line in ft.plot.correlation_by_layer(memory, series="not long").lines}
    lags = lines["total"].get_xdata()
    np.testing.assert_allclose(lines["short memory"].get_ydata(), 0.29 * np.exp(-lags / 4), atol=0.002)
    np.testing.assert_allclose(lines["total"].get_ydata()[-1], 0.2, atol=0.002)
    widths = [bar.get_width() for bar in ft.plot.shares(memory.fit).patches[::3]]
    np.testing.assert_allclose(widths, [0.2, 0.01, 0.29, 0.5], atol=0.002)


def test_the_plots_refuse_what_has_no_layers(awkward_fit):
    with pytest.raises(ft.FrapError, match="assess_memory"):
        ft.plot.shares(awkward_fit)
    with pytest.raises(ft.FrapError, match="too few events"):
        ft.plot.correlation_by_layer(ft.assess_memory([[0, 1]]))


def test_the_scans_plots_draw_its_numbers():
    scan = ft.scan(WORLDS["ar1-white"].draw(np.random.default_rng(0), 200, 100), progress=False)
    lines = {line.get_label(): line for line in band_powers(scan).lines}
    observed = next(line for line in lines.values() if line.get_marker() == "o").get_ydata().astype(float)
    for side in ("short memory", "long memory"):
        np.testing.assert_allclose(lines[side].get_ydata(), observed, rtol=4 * np.sqrt(2 / 200))
    widths = [bar.get_width() for bar in time_scales(scan).patches]
    np.testing.assert_allclose(widths, -np.diff([1, *(0.6 * 0.88 ** np.array([1, 4, 16])), 0]), atol=0.07)
    with pytest.raises(ft.FrapError, match="series='wren' was not weighed"):
        band_powers(scan, series="wren")
