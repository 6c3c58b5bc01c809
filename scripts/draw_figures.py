"""Draw the manual's pictures into docs/figures, from the `out` of a command on the Rivendell example.

python scripts/draw_figures.py verdict FOLDER     # frap fit
python scripts/draw_figures.py profiles FOLDER    # frap mixed, with a list of profiles
"""

import io
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

import frap_torch as ft
from frap_torch.report import style
from frap_torch.report.page import page_look

FOLDER = Path(__file__).resolve().parents[1] / "docs" / "figures"


def verdict(folder, species="Hermit Warbler"):
    memory = ft.assess_memory(ft.load(Path(folder) / "memory" / "fit.nc"))
    figure = Figure(figsize=(11, 3.4), layout="constrained")
    left, middle, right = figure.subplots(1, 3, width_ratios=[4, 4, 2.8])
    ft.plot.raster(memory.events, series=species, ax=left).get_legend().remove()
    left.set_title(f"Calls of the {species}", loc="left")
    ft.plot.correlation_by_layer(memory, series=species, legend=False, ax=middle)
    middle.set(ylim=(-0.1, 1.15), yticks=[0, 0.4, 0.8])
    middle.legend(loc="upper right", fontsize="small", frameon=False, labelspacing=0.2)
    middle.set_title("Their correlation, by layer", loc="left")
    factors = memory.table["bayes_factor"].sort_values(ascending=False)
    right.plot(factors, np.arange(len(factors)), "o", color=style.INK, markersize=4)
    right.axvspan(0.1, 1 / 3, color=style.GREY, alpha=0.2, linewidth=0)
    right.axvspan(10, 33, color=style.BLUE, alpha=0.2, linewidth=0)
    right.set(xscale="log", xlim=(0.1, 33), xlabel="Bayes factor")
    right.set_xticks([1 / 3, 1, 3, 10], ["1/3", "1", "3", "10"])
    right.set_title("not long", loc="left")
    right.set_title("long", loc="right")
    right.minorticks_off()
    style.label_rows(right, list(factors.index))
    return figure


def profiles(folder):
    fits = [ft.load(path) for path in sorted(Path(folder).glob("profiles_*/fit.nc"))]
    figure = Figure(figsize=(9, 3.2 * len(fits)), layout="constrained")
    for (left, right), fit in zip(figure.subplots(len(fits), 2, width_ratios=[2, 1]), fits, strict=True):
        ft.plot.profiles(fit, ax=left)
        ft.plot.membership(fit, ax=right)
    return figure


if __name__ == "__main__":
    name, *arguments = sys.argv[1:]
    with page_look():
        picture = io.BytesIO()
        {"verdict": verdict, "profiles": profiles}[name](*arguments).savefig(picture, format="png", dpi=100)
    Image.open(picture).convert("RGB").quantize(128).save(FOLDER / f"{name}.png", optimize=True)
