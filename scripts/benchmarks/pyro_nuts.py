"""`frap_torch.pyro.frap_model` under Pyro's NUTS."""

from __future__ import annotations

import time

import numpy as np
import pyro
import torch
from benchmarks.cases import Measurement
from pyro.infer import MCMC, NUTS, Predictive

from frap_torch.pyro import frap_model


def measure(events: np.ndarray, warmup: int = 150, draws: int = 150) -> Measurement:
    """A short run, because it is slow. Compilation and warm-up are not timed."""
    pyro.set_rng_seed(0)
    clock: list[float] = []
    kernel = NUTS(frap_model, max_tree_depth=8, jit_compile=True, ignore_jit_warnings=True)
    mcmc = MCMC(kernel, draws, warmup, disable_progbar=True, hook_fn=lambda *_: clock.append(time.process_time()))
    mcmc.run(torch.from_numpy(events))
    samples = mcmc.get_samples()
    prob = Predictive(frap_model, samples)(torch.from_numpy(events))["prob"].reshape(1, draws, -1)
    return Measurement(clock[-1] - clock[warmup - 1], samples["hurst"].numpy()[None], prob.numpy())
