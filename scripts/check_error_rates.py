"""Print how often the report's check calls a fit poor, when the model is right and when the memory is short."""

import warnings

import numpy as np

import frap_torch as ft

COUNT = 50
PATTERN = 0.1 + 0.4 * np.exp(-(((np.arange(180) - 60) / 40) ** 2))
TRUTHS = {"fractional, H 0.85": {"hurst": 0.85}, "AR(1), rho 0.6": {"rho": 0.6}}

if __name__ == "__main__":
    warnings.simplefilter("ignore", ft.FrapWarning)  # the runs are short
    simulated = [
        ft.simulate(**truth, prob=PATTERN, replicates=10, series=COUNT, seed=seed)
        for seed, truth in enumerate(TRUTHS.values())
    ]
    fit = ft.fit(np.concatenate(simulated), chains=2, warmup=300, draws=500, progress=False)
    flagged = ~ft.checks.predictive_check(fit)["fits"].to_numpy().reshape(len(TRUTHS), COUNT)
    for name, flags in zip(TRUTHS, flagged, strict=True):
        print(f"{name}: {flags.sum()} of {COUNT} called a poor fit")
