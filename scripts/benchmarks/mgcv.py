"""The fast fit with `drift` beside mgcv's `bam`, on the same simulated seasons and one core each."""

from __future__ import annotations

import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from benchmarks import seasons
from scipy.special import ndtr

import frap_torch as ft

DAYS, LENGTH, SETS = 150, 180, 16
EVERY = slice(2, None, 5)  # the dates and the times at which the surfaces are compared
# rho is the lag-1 correlation of a first fit's residuals. The rate is averaged over the days' random effect.
BAM = """
suppressMessages(library(mgcv))
folder <- commandArgs(TRUE)[1]
d <- read.csv(file.path(folder, "events.csv")); d$which <- factor(d$day)
at <- read.csv(file.path(folder, "at.csv")); at$which <- d$which[1]
model <- event ~ s(minute, k = 20) + s(day, k = 20) + ti(day, minute, k = c(10, 10)) + s(which, bs = "re")
seconds <- system.time({
  first <- bam(model, binomial("probit"), d, discrete = TRUE)
  r <- residuals(first, "pearson"); later <- which(d$minute > 0)
  fit <- bam(model, binomial("probit"), d, discrete = TRUE, rho = cor(r[later], r[later - 1]), AR.start = d$minute == 0)
  p <- predict(fit, at, se.fit = TRUE, exclude = "s(which)")
})
scale <- sqrt(1 + 1 / fit$sp[["s(which)"]])
rates <- pnorm((c(p$fit) + outer(c(p$se.fit), c(0, -1.96, 1.96))) / scale)
write.csv(data.frame(rates, seconds = sum(seconds[1:2])), file.path(folder, "bam.csv"), row.names = FALSE)
"""


def by_bam(events: np.ndarray) -> tuple[np.ndarray, float]:
    """The rate and its 95% interval (3, point), and the CPU seconds of both fits and the prediction."""
    day, minute = np.indices(events.shape)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        pd.DataFrame({"day": day.ravel(), "minute": minute.ravel(), "event": events.ravel()}).to_csv(
            folder / "events.csv"
        )
        pd.DataFrame({"day": day[EVERY, EVERY].ravel(), "minute": minute[EVERY, EVERY].ravel()}).to_csv(
            folder / "at.csv"
        )
        (folder / "bam.R").write_text(BAM)
        subprocess.run(["Rscript", folder / "bam.R", folder], check=True)
        found = pd.read_csv(folder / "bam.csv").to_numpy()
    return found[:, :3].T, found[0, 3]


def by_frap(events: xr.DataArray) -> tuple[np.ndarray, float]:
    """Likewise, at the settings of `frap activity`."""
    start = time.process_time()
    fit = ft.fit(events, method="fast", noise="layered", season=True, terms="drift", draws=125, cores=1, progress=False)
    prob = fit.prob(np.arange(LENGTH)[EVERY], dates=fit.dates.to_numpy()[EVERY])[0].transpose("draw", "date", "time")
    draws = prob.to_numpy().reshape(len(prob), -1)
    return np.vstack([draws.mean(0), np.quantile(draws, [0.025, 0.975], 0)]), time.process_time() - start


def report() -> None:
    """They take turns. R's start and the reading of the data are not timed."""
    if (
        not shutil.which("Rscript")
        or subprocess.run(["Rscript", "-e", "library(mgcv)"], capture_output=True).returncode
    ):
        print("Skipped: this part needs R with mgcv. On Debian, install r-cran-mgcv.")
        return
    mean, rows = seasons.trading_peaks(DAYS, LENGTH), []
    truth = ndtr(mean[EVERY, EVERY]).ravel()
    for seed in range(SETS):
        events = seasons.draw(mean, seed)
        for name, ((rate, lower, upper), seconds) in (("fast", by_frap(events)), ("bam", by_bam(events.to_numpy()))):
            scores = {
                "coverage": ((lower <= truth) & (truth <= upper)).mean(),
                "rmse": np.sqrt(((rate - truth) ** 2).mean()),
            }
            rows.append({"method": name, "seconds": seconds, **scores, "width": (upper - lower).mean()})
    print(pd.DataFrame(rows).groupby("method").agg(["mean", "sem"]).round(4).to_string())
