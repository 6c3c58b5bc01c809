"""Record a release's public surface and a tiny sample of each file that it stores, for tests/released.

Run it once for a release, with that release's code first on the path:

    PYTHONPATH=RELEASE_CHECKOUT:tests:scripts python -P scripts/record_release.py tests/released/VERSION
"""

import json
import os
import re
import shutil
import signal
import sys
import tempfile
import warnings
from contextlib import suppress
from pathlib import Path
from unittest import TestCase
from unittest.mock import patch

import numpy as np
import xarray as xr
from support import surface

import frap_torch as ft
from frap_torch.cli.launch import launch
from frap_torch.engines.exact.sampler.loop import Run
from frap_torch.problem.terms import further_terms
from frap_torch.read.layouts.matrix import write_matrix
from frap_torch.study import worlds

SMALL = {"chains": 2, "warmup": 16, "draws": 16, "basis_size": 4, "seed": 7}
TARGET = {"chains": 4, "draws": 250, "target_ess": 150, "max_iterations": 1000, "basis_size": 1, "warmup": 60}
FITS = {"mixed": {"profiles": 2}, "ar1": {"noise": "ar1"}, "independent": {"noise": "independent"}}
EFFECTS = {"covariates": {"wind": [0.5, 2, 1, 4, 3], "sky": list("aabab")}, "groups": list("xxyyz")}
FITS |= {"layered": {"noise": "layered"}, "effects": {"profiles": 2, "series_levels": True, **EFFECTS}}
FITS |= {"season": {"noise": "layered", "season": True, "dates": [f"2024-05-0{day}" for day in (1, 2, 2, 4, 9)]}}
FITS |= {"cauchy": {"noise": "cauchy"}, "arfima": {"noise": "arfima", "method": "fast"}}
SEASON = {"season": True, "dates": [f"2024-{month:02}-{day}" for month in range(3, 9) for day in range(10, 21)]}
CHECKPOINTS = {"mixed": ({"profiles": 2}, 21), "warmup": ({}, 7), "extension": (TARGET, 1000)}
CHECKPOINTS |= {"effects": (EFFECTS, 25), "season": (SEASON, 25)}
QUICK = ["sampler.chains=2", "sampler.warmup=16", "sampler.draws=16", "basis_size=4", "progress=false", "device=cpu"]
STUDY = ["length=12", "replicates=3", "data_sets=2", "batch_gb=1e-6", *QUICK]
COMMANDS = {
    "finished": ["fit", "data.path=events.csv", "report.html=false", *QUICK],
    "failed-study": ["study", *STUDY],
    "estimators": ["study", *STUDY, "noise=ar1", "truth.noise=arfima", "estimators=[fit,scan]"],
}


def fit(events, options, **more):
    method = ft.fit_mixed if "profiles" in options else ft.fit
    return method(events, **options, **more, device="cpu", progress=False)


def after_steps(count, action):
    """Do something during the iteration with this number."""
    step, numbers = Run.step, iter(range(1, 10**9))

    def stepping(run):
        if next(numbers) == count:
            action()
        step(run)

    return patch.object(Run, "step", stepping)


def resumed_at(events, options, name):
    """The iteration that this release says it resumes a checkpoint from."""
    shutil.copy(f"checkpoint-{name}.npz", "copy.npz")
    with TestCase().assertLogs("frap_torch") as logs:
        fit(events, SMALL | options, checkpoint="copy.npz")
    Path("copy.npz").unlink(missing_ok=True)
    return int(re.findall(r"at iteration (\d+)", "".join(logs.output))[0])


def varied_scan():
    """With a row of each kind, sites and a covariate."""
    random, size = np.random.default_rng(0), (150, 180)
    series = {name: worlds.WORLDS[name].draw(random, *size) for name in ("long-missed", "days", "heavy-bouts")}
    showers, once = random.random((150, 181)) < 0.25, np.full(size, np.nan)
    once[0] = worlds.WORLDS["bouts"].draw(random, 1, 180)
    series |= {
        "showers": 1.0 * (showers[:, 1:] | showers[:, :-1] & (random.random(size) < 0.7)),
        "rhythm": worlds.bouts(worlds.gamma(8, 16), worlds.gamma(12, 16))(random, *size),
        "one morning": once,
        "same": np.tile(once[0], (150, 1)),
        "silent": np.zeros(size),
    }
    events = xr.DataArray(list(series.values()), {"series": list(series)}, ("series", "replicate", "interval"))
    events = events.assign_coords(site=("replicate", list("NS" * 75))).assign_attrs(interval_seconds=60)
    return ft.scan(events, covariates={"wind": random.normal(size=size)}, device="cpu", progress=False)


def fit_with_all_terms():
    """Three sites that move together, over two years."""
    random, days = np.random.default_rng(0), np.datetime64("2023-05-01") + np.r_[:6, 365:371]
    labels = {"site": np.repeat(list("abc"), 12), "date": np.tile(days, 3), "latitude": np.repeat([50, 50.1, 50.3], 12)}
    labels = {name: ("replicate", values) for name, values in (labels | {"longitude": np.zeros(36)}).items()}
    latents = np.tile(random.normal(size=(12, 12)), (3, 1)) + 0.3 * random.normal(size=(36, 12))
    terms = {"season": True, "terms": list(further_terms()), "smooth": "wind", "method": "fast"}
    events = xr.DataArray(latents > 0, labels, ("replicate", "interval"))
    return fit(events, SMALL | terms, covariates={"wind": random.normal(size=36)})


def fail():
    raise ft.FrapError("The machine ran out of memory.")


def main():
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True)
    os.chdir(folder)
    warnings.simplefilter("ignore", ft.FrapWarning)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    parts = (surface.names, surface.config_keys, surface.config_choices, surface.cells)
    record = {part.__name__: part() for part in parts} | {"fits": {}, "checkpoints": {}, "commands": COMMANDS}
    events = ft.simulate(hurst=[0.6, 0.8, 0.7], prob=[[0.5], [0.4], [0.01]], length=12, replicates=5, seed=2)
    write_matrix(events, Path("events.csv"))
    events = ft.read_events("events.csv")
    for name, options in FITS.items():
        result = fit(events, SMALL | options)
        result.save(f"fit-{name}.nc")
        sums = {key: float(values.astype(float).sum()) for key, values in result.posterior.items()}
        record["fits"][name] = {"options": SMALL | options, "sums": sums}
    write_matrix(ft.simulate(hurst=0.7, prob=0.03, length=12, replicates=66, series=1, seed=2), Path("season.csv"))
    for name, (options, iteration) in CHECKPOINTS.items():
        source = "season.csv" if name == "season" else "events.csv"  # it is large enough for the quantile step
        own = ft.read_events(source)
        with after_steps(iteration, lambda: signal.raise_signal(signal.SIGINT)), suppress(KeyboardInterrupt):
            fit(own, SMALL | options, checkpoint=f"checkpoint-{name}.npz")
        record["checkpoints"][name] = {"options": SMALL | options, "events": source}
        record["checkpoints"][name]["iteration"] = resumed_at(own, options, name)
    assessment = ft.assess_memory(events[1:], **SMALL, device="cpu", progress=False)
    for name, result in (("scan", varied_scan()), ("assessment", assessment)):
        result.save(f"{name}.nc")
        with tempfile.TemporaryDirectory() as elsewhere:
            record[name] = surface.shown(result, Path(elsewhere))
    record["activity"] = surface.activity_columns(ft.load("fit-season.nc"))
    fit_with_all_terms().save("terms.nc")
    record["terms"] = surface.with_terms(ft.load("terms.nc"))
    fit(events, SMALL | {"method": "fast"}, checkpoint="checkpoint-fast.npz")
    for name, (task, *overrides) in COMMANDS.items():
        with (
            after_steps(54 if name == "failed-study" else 0, fail),
            suppress(ft.FrapError),
        ):  # in a study's second batch
            launch(task, [*overrides, f"out={name}", "checkpoint_seconds=1e-9"])
    for lock in Path().rglob("*.lock"):
        lock.unlink()
    Path("record.json").write_text(json.dumps(record, indent=1) + "\n")


if __name__ == "__main__":
    main()
