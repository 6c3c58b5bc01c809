import dataclasses
import html
import re
import subprocess
import sys

import numpy as np
import pytest

import frap_torch as ft
from tests.support.assessments import layered_fit

pytestmark = pytest.mark.filterwarnings("ignore::frap_torch.FrapWarning")
QUICK = {"chains": 2, "warmup": 5, "draws": 10, "progress": False}
NAMES = ["<script>$a$", "Silent"]


@pytest.fixture(scope="module")
def events():
    events = ft.simulate(hurst=0.8, prob=np.linspace(0.1, 0.6, 20), replicates=6, series=2, seed=1)
    events[1] = 0
    return events.assign_coords(series=NAMES).assign_attrs(interval_seconds=300)


@pytest.fixture(scope="module")
def fit(events):
    return ft.fit(events, covariates={"wind": np.arange(6)}, groups=list("aabbcc"), **QUICK)


def test_a_printed_fit_gives_its_model_its_estimates_and_its_convergence(fit):
    text, draws = str(fit), fit.posterior["hurst"].isel(series=0)
    assert text.startswith("Fit with fractional noise: 2 series x 6 replicates x 20 intervals of 5 minutes\n")
    assert "Covariates: wind. Groups: 3, by group. Draws: 2 chains x 10.\nThe chains have not converged" in text
    lower, upper = draws.quantile([0.025, 0.975]).to_numpy()
    assert f"{fit.events[0].mean():.3f}  {draws.mean():.2f} ({lower:.2f} to {upper:.2f})" in text
    assert re.search("Silent +0 +0.000 +no information", text)
    assert str(dataclasses.replace(fit, partial=True)).startswith("Partial fit")


def test_a_fit_that_has_converged_says_so_and_a_long_table_is_cut():
    events = ft.simulate(prob=0.3, length=8, replicates=2, series=32)
    text = str(layered_fit(events, ["long"] * 32))
    assert "The chains have converged (R-hat up to 1.0" in text
    assert "... and 2 more rows." in text


def test_a_notebook_shows_the_same_words_with_names_as_text(fit, events):
    mixed = ft.fit_mixed(events, profiles=2, **QUICK)
    for result in (fit, mixed, ft.activity(fit), ft.fit_mmpp(events, starts=1)):
        page = result._repr_html_()
        assert "<table" in page
        assert "<script>" not in page
        assert html.unescape(re.sub("<[^>]+>", " ", page)).split() == str(result).split()
    assert "shared by all series" in str(mixed)


def test_a_notebook_shows_a_plot(fit):
    assert ft.plot.hurst_by_series(fit)._repr_png_().startswith(b"\x89PNG")


def test_a_notebook_without_widgets_gets_no_warning_from_tqdm():
    kernel = (
        "import sys, types; kernel = types.ModuleType('kernel'); "
        "kernel.get_ipython = lambda: types.SimpleNamespace(config=['IPKernelApp']); "
        "sys.modules.update({'ipykernel': kernel, 'ipykernel.zmqshell': kernel, 'IPython': kernel, 'ipywidgets': None})"
    )
    bare, ours = (
        subprocess.run([sys.executable, "-c", f"{kernel}; import {names}"], capture_output=True, text=True, check=True)
        for names in ("tqdm.auto", "frap_torch, tqdm.auto")
    )
    assert "IProgress not found" in bare.stderr
    assert not ours.stderr
