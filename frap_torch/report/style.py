"""What every plot shares: colours, axes, and users' labels as plain text."""

from __future__ import annotations

import io
import unicodedata
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator, StrMethodFormatter

from frap_torch.base.errors import FrapError, did_you_mean
from frap_torch.report.fonts import families_for

# The Okabe-Ito colours, which stay distinct for colour-blind readers.
BLUE, VERMILION, GREEN, PINK, ORANGE, SKY = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"
PALETTE = (BLUE, VERMILION, GREEN, PINK, ORANGE, SKY)
INK, GREY, GAP = "#1f2933", "#8a939c", "#f3cf9a"
MOST_NAMED_LINES = 20

Labelled = TypeVar("Labelled", xr.DataArray, xr.Dataset)


class NotebookAxes(Axes):
    """Axes that a notebook shows as their figure, although pyplot does not know it."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.figure.figure.savefig(buffer, format="png")
        return buffer.getvalue()


def axes_or_new(ax: Axes | None, *, rows: int | None = None) -> Axes:
    """The given axes, or those of a new figure that pyplot does not know, tall enough for `rows` labels."""
    if ax is not None:
        return ax
    figure = Figure(figsize=(8, 3.6 if rows is None else height_for(rows)), layout="constrained")
    return figure.add_subplot(axes_class=NotebookAxes)


def height_for(rows: int) -> float:
    """Inches that a figure needs for one labelled row per series."""
    return 1.3 + 0.22 * max(rows, 2)


def plain(label: object, longest: int = 40) -> str:
    """A label on one line, shortened in the middle. Draw it with `as_text`."""
    text = "".join(" " if unicodedata.category(sign) in ("Cc", "Cs", "Cn") else sign for sign in str(label))
    tail = (longest - 1) // 2
    return text if len(text) <= longest else f"{text[: longest - 1 - tail]}…{text[-tail:]}"


def as_text(labels: Sequence[str]) -> dict[str, Any]:
    """Text properties under which `$` stays `$`, and every script has a font."""
    return {"parse_math": False, "fontfamily": families_for(labels)}


def series_names(data: xr.DataArray | xr.Dataset) -> list[str]:
    """The labels of the series, or one empty label where there is no series axis."""
    return [str(name) for name in np.atleast_1d(data["series"])] if "series" in data.coords else [""]


def one_series(data: Labelled, series: str | None) -> Labelled:
    """The named series. The name may be left out when there is only one."""
    if "series" not in data.dims:
        return data
    names = series_names(data)
    if series is None and len(names) == 1:
        return data.isel(series=0)
    if series not in names:
        known = ", ".join(map(repr, names[:8])) + (", ..." if len(names) > 8 else "")
        raise FrapError(
            f"series={series!r} does not pick a series.{did_you_mean(str(series), names)} Use one of: {known}."
        )
    return data.isel(series=names.index(series))


def with_series_axis(data: Labelled) -> Labelled:
    """The data with `series` as the first axis, even if they had none."""
    return (data if "series" in data.dims else data.expand_dims("series")).transpose("series", ...)


def expect(result: Any, dimension: str, maker: str) -> None:
    """Refuse something that is not the result which a plot draws."""
    if not isinstance(result, xr.DataArray | xr.Dataset) or dimension not in result.dims:
        raise FrapError(f"This plot draws the result of {maker}(...). Call that first and pass what it returns.")


def label_rows(ax: Axes, names: Sequence[str]) -> None:
    """One row per series, the first at the top."""
    labels = [plain(name) for name in names]
    ax.set_yticks(range(len(names)), labels, **as_text(labels))
    ax.set_ylim(len(names) - 0.5, -0.5)
    ax.tick_params(axis="y", length=0)
    ax.tick_params(axis="x", top=len(names) > 30, labeltop=len(names) > 30)


def stripe_rows(ax: Axes, count: int) -> None:
    """Faint lines that lead the eye from each label to its marks."""
    ax.hlines(range(count), 0, 1, transform=ax.get_yaxis_transform(), color="#e6e9ec", linewidth=0.8, zorder=0)


def say_empty(ax: Axes, reason: str) -> None:
    """Explain a plot that has nothing to show."""
    ax.text(0.5, 0.5, reason, transform=ax.transAxes, ha="center", va="center", color=GREY, size="small")


def legend_above(ax: Axes, handles: Sequence[Artist] | None = None) -> None:
    """A legend over the axes, where it hides nothing."""
    handles = handles or ax.get_legend_handles_labels()[0]
    ax.legend(
        handles=handles,
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=min(len(handles), 6),
        frameon=False,
        fontsize="small",
        borderpad=0,
        borderaxespad=2.4 if ax.xaxis.majorTicks[0].label2.get_visible() else 0.4,
        columnspacing=1.1,
        handlelength=1.4,
        handletextpad=0.4,
    )


def line_per_series(ax: Axes, x: np.ndarray, data: xr.DataArray, *, legend: bool, marker: str = "") -> None:
    """Up to 20 series get a colour and a name each. More become thin grey lines around their median."""
    names, values = series_names(data), with_series_axis(data).to_numpy()
    defined = np.pad(np.isfinite(values), ((0, 0), (1, 1)))
    if (defined[:, 1:-1] & ~defined[:, :-2] & ~defined[:, 2:]).any():
        marker = marker or "o"  # a lone point draws no line
    if np.isnan(values).all():
        say_empty(ax, "not defined for these data")
    if len(names) == 1:
        ax.plot(x, values[0], color=BLUE, linewidth=1.2, marker=marker, markersize=3)
        return
    if len(names) > MOST_NAMED_LINES:
        lines = ax.plot(x, values.T, color=GREY, linewidth=0.5, alpha=0.45)[:1]
        lines += ax.plot(x, data.to_pandas().median(), color=BLUE, linewidth=2, marker=marker, markersize=3)
        for line, name in zip(ax.lines[-len(names) - 1 :], [*names, "median"], strict=True):
            line.set_label(name)
        names = [f"each of {len(names)} series", "median"]
    else:
        lines = ax.plot(x, values.T, linewidth=1.1, marker=marker, markersize=2.5)
        for index, line in enumerate(lines):
            line.set(color=colormaps["tab10"](index % 10), linestyle="-" if index < 10 else "--", label=names[index])
    if legend:
        box = ax.legend(
            lines, ["name"] * len(lines), loc="center left", bbox_to_anchor=(1.01, 0.5), frameon=False, fontsize="small"
        )
        labels = [plain(name, 32) for name in names]
        properties = as_text(labels)
        for text, label in zip(box.get_texts(), labels, strict=True):  # set afterwards: legends hide "_name"
            text.set(text=label, **properties)


def percentages() -> FuncFormatter:
    """Ticks such as 20% for 0.2."""
    return FuncFormatter(lambda value, _: f"{100 * value:z.4g}%".replace("-", "\N{MINUS SIGN}"))


def plain_log_ticks(axis: Axis) -> None:
    """Ordinary numbers on a logarithmic axis that already has its data."""
    low, high = axis.get_view_interval()
    axis.set_major_locator(LogLocator(subs=(1,) if high > 150 * low else (1, 3), numticks=7))
    axis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axis.set_minor_locator(NullLocator())
