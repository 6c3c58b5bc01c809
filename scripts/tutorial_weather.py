"""Write survey.csv and weather.csv for docs/tutorial.md: two made-up species at three sites, one shy of wind."""

import numpy as np
import pandas as pd

import frap_torch as ft

DAYS, HOURS, START = 14, 2, pd.Timestamp("2024-05-01 05:00")
SITES = {"Creek": 0.5, "Meadow": 0.0, "Ridge": -0.5}
SPECIES = {"Shy warbler": -0.15, "Hardy crow": 0.0}  # the effect of 1 m/s, on the probit scale
rng = np.random.default_rng(0)

wind = (rng.gamma(4, 1, (DAYS, 1)) + rng.normal(0, 1, (DAYS, 24))).clip(0).round(1)
hours = pd.date_range(START.normalize(), periods=wind.size, freq="h")
pd.DataFrame({"time": hours, "wind": wind.ravel()}).to_csv("weather.csv", index=False)

sites = np.repeat(list(SITES), DAYS)
by_minute = np.tile(wind[:, START.hour : START.hour + HOURS].repeat(60, 1), (len(SITES), 1))
tables = []
for seed, (name, effect) in enumerate(SPECIES.items()):
    events = ft.simulate(
        prob=0.1 + 0.3 * np.exp(-(((np.arange(60 * HOURS) - 40) / 30) ** 2)),
        parameters={"level_share": 0.1, "short_share": 0.4, "short_time": 3.0},
        replicates=len(sites),
        covariates={"wind": by_minute},
        effects={"wind": effect},
        groups=sites,
        group_effects=SITES,
        seed=seed,
    )
    row, minute = np.nonzero(events.to_numpy())
    seconds = 86_400 * (row % DAYS) + 60 * minute + rng.integers(60, size=len(row))
    tables.append(pd.DataFrame({"time": START + pd.to_timedelta(seconds, "s"), "site": sites[row], "species": name}))
pd.concat(tables).sort_values("time").to_csv("survey.csv", index=False)
