"""Draw docs/figures/example.png: simulated dawn song, its fitted time pattern, and the posterior of H."""

import io
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

import frap_torch as ft
from frap_torch.report.page import page_look

TARGET = Path(__file__).resolve().parents[1] / "docs" / "figures" / "example.png"
HURST = 0.85

truth = 0.1 + 0.5 * np.exp(-(((np.arange(180) - 50) / 35) ** 2))
events = ft.simulate(hurst=HURST, prob=truth, replicates=14)
events = events.assign_attrs(time_axis="clock", origin="05:00:00", interval_seconds=60)
fit = ft.fit(events, target_ess=400)

with page_look():
    figure = Figure(figsize=(9.5, 2.5), layout="constrained")
    left, middle, right = figure.subplots(1, 3, width_ratios=[4, 4, 2.3])
    ft.plot.raster(events, ax=left).set_ylabel("Day")
    ft.plot.probability(fit, ax=middle)
    ft.plot.hurst_posterior(fit, ax=right).set_xlabel(f"H (simulated with {HURST})")
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=110)
TARGET.parent.mkdir(parents=True, exist_ok=True)
Image.open(picture).convert("RGB").quantize(96).save(TARGET, optimize=True)
