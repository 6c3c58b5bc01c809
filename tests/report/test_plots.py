import itertools

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from scipy.special import ndtr

import frap_torch as ft
from frap_torch.analysis.checks.calibration import calibrate

pytestmark = pytest.mark.filterwarnings("ignore:Glyph")


def tick_texts(axis):
    axis.figure.draw_without_rendering()
    low, high = sorted(axis.get_view_interval())
    return [tick.label1 for tick in axis.get_major_ticks() if low - 1e-9 <= tick.get_loc() <= high + 1e-9]


def labels(axis):
    return [text.get_text() for text in tick_texts(axis)]


def test_raster_shows_events_and_gaps_on_the_given_axes(awkward_events):
    ax = Figure().add_subplot()
    assert ft.plot.raster(awkward_events, series="Mésange ウ", ax=ax) is ax
    np.testing.assert_array_equal(ax.images[0].get_array().filled(np.nan), awkward_events[0])
    assert labels(ax.yaxis) == ["$x^$", "<i>", "c", "d"]
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["event", "unrecorded"]


def test_a_long_raster_pools_neighbours():
    assert (ft.plot.raster(np.tile([1, 0, 0, np.nan], 400)).images[0].get_array() == 1 / 3).all()


@pytest.mark.parametrize(
    ("attrs", "length", "axis", "ticks"),
    [
        ({}, 180, "Interval", {"0", "180"}),
        ({"time_axis": "elapsed", "interval_seconds": 120}, 90, "Minutes since the start", {"0", "180"}),
        ({"time_axis": "clock", "origin": "23:00:00", "interval_seconds": 60}, 180, "Time of day", {"23:00", "02:00"}),
        ({"time_axis": "day_of_year", "interval_seconds": 86400}, 365, "Time of year", {"Jan", "Jul"}),
        ({"time_axis": "date", "origin": "1938-04-01", "interval_seconds": 86400}, 31046, "Date", {"1940", "2020"}),
    ],
)
def test_time_axes(attrs, length, axis, ticks):
    ax = ft.plot.raster(ft.simulate(length=length).assign_attrs(attrs))
    assert ax.get_xlabel() == axis
    assert ticks <= set(labels(ax.xaxis))


def test_probability_draws_the_posterior_mean_and_the_observed_rate(awkward_fit):
    observed, fitted = ft.plot.probability(awkward_fit, series="Mésange ウ").lines
    np.testing.assert_allclose(observed.get_ydata(), awkward_fit.events[0].mean("replicate"), rtol=1e-6)
    np.testing.assert_allclose(
        fitted.get_ydata(), awkward_fit.posterior["prob"][:, :, 0].mean(["chain", "draw"]), rtol=1e-5
    )
    np.testing.assert_allclose(fitted.get_xdata(), np.arange(40) + 0.5)


def test_sorted_rows_keep_their_names(awkward_fit, mixed_fit, resized):
    fit = resized(awkward_fit, 3)
    ax = ft.plot.hurst_by_series(fit)
    means = fit.posterior["hurst"].mean(["chain", "draw"]).sel(series=labels(ax.yaxis))
    np.testing.assert_allclose(ax.lines[0].get_xdata(), means, rtol=1e-5)
    fit = resized(mixed_fit, 5)
    ax = ft.plot.membership(fit)
    weights = fit.posterior["weights"].mean(["chain", "draw"]).sel(series=labels(ax.yaxis))
    np.testing.assert_allclose(ax.images[0].get_array(), weights)


def test_profiles_are_probabilities_and_traces_are_chains(mixed_fit):
    expected = ndtr(mixed_fit.posterior["profiles"].values).mean((0, 1))
    np.testing.assert_allclose([line.get_ydata() for line in ft.plot.profiles(mixed_fit).lines], expected, rtol=1e-4)
    traces = [line.get_ydata() for line in ft.plot.hurst_trace(mixed_fit).lines]
    np.testing.assert_array_equal(traces, mixed_fit.posterior["hurst"])


def test_legends_keep_names_as_text(awkward_events):
    ax = ft.plot.periodogram(ft.explore.periodogram(awkward_events))
    ax.figure.draw_without_rendering()  # the name with two dollar signs is not valid mathtext
    shown = [text.get_text() for text in ax.get_legend().get_texts()]
    assert shown == [*awkward_events["series"].values[:4], "_under "]


@pytest.mark.parametrize("count", [1, 15, pytest.param(100, marks=pytest.mark.slow)])
def test_no_labels_overlap_or_leave_the_figure(awkward_fit, mixed_fit, resized, count):
    fit = resized(awkward_fit, count)
    for ax in (
        ft.plot.hurst_by_series(fit),
        ft.plot.membership(resized(mixed_fit, count)),
        ft.plot.hurst_estimates(ft.explore.hurst_estimates(fit.events)),
        ft.plot.scale_probabilities(ft.explore.scale_probabilities(fit.events)),
        ft.plot.calibration(calibrate(fit.events, fit.events * 0 + 0.3)),
    ):
        FigureCanvasAgg(ax.figure)
        texts = [*tick_texts(ax.xaxis), *tick_texts(ax.yaxis), ax.xaxis.label, ax.yaxis.label]
        texts += ax.get_legend().get_texts() if ax.get_legend() else []
        boxes = [text.get_window_extent() for text in texts if text.get_text()]
        assert not any(first.overlaps(second) for first, second in itertools.combinations(boxes, 2))
        assert all(ax.figure.bbox.contains(*corner) for box in boxes for corner in box.corners())


def test_wrong_arguments_say_what_to_do(awkward_fit, quick_fit):
    with pytest.raises(ft.FrapError, match="Mésange"):
        ft.plot.probability(awkward_fit)
    with pytest.raises(ft.FrapError, match=r"explore\.periodogram"):
        ft.plot.periodogram(awkward_fit.events)
    with pytest.raises(ft.FrapError, match="fit_mixed"):
        ft.plot.membership(awkward_fit)
    with pytest.raises(ft.FrapError, match="no H"):
        ft.plot.hurst_posterior(quick_fit(awkward_fit.events[0], noise="independent"))
