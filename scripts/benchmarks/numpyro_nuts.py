"""The `rate` model under NumPyro's NUTS: signed latent magnitudes, non-centred coefficients, a dense Cholesky."""

from __future__ import annotations

import time
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from benchmarks.cases import Measurement
from jax.scipy.linalg import solve_triangular
from numpyro.infer import NUTS

from frap_torch.model.mean.trends import make_trend

jax.config.update("jax_enable_x64", True)
WARMUP, CHUNK = 400, 10


def model(sign: jax.Array, basis: jax.Array) -> None:
    """The same posterior as `frap_torch.fit` with its defaults."""
    replicates, length = sign.shape
    hurst = numpyro.deterministic("hurst", jax.nn.sigmoid(numpyro.sample("memory", dist.Normal())))
    amplitude = numpyro.sample("amplitude", dist.LogNormal(np.log(0.5), 1.0))
    scale = numpyro.sample("length_scale", dist.LogNormal(np.log(0.2), 0.75))
    frequency = np.pi / 2 * np.arange(basis.shape[1])
    sd = amplitude * jnp.sqrt(np.sqrt(2 * np.pi) * scale) * jnp.exp(-((frequency * scale) ** 2) / 4)
    sd = sd.at[0].set(jnp.sqrt(1.5**2 + sd[0] ** 2 / 2))
    trend = basis @ (sd * numpyro.sample("scores", dist.Normal().expand(sd.shape)))
    numpyro.deterministic("prob", jax.scipy.special.ndtr(trend))
    magnitude = numpyro.sample("magnitude", dist.ImproperUniform(dist.constraints.positive, (), sign.shape))
    powers = jnp.concatenate([jnp.zeros(1), jnp.arange(1.0, length + 1) ** (2 * hurst)])
    lag = np.arange(length)
    by_lag = (powers[lag + 1] - 2 * powers[lag] + powers[abs(lag - 1)]) / 2
    root = jnp.linalg.cholesky(by_lag[abs(lag[:, None] - lag)])
    white = solve_triangular(root, (sign * magnitude - trend).T, lower=True)
    numpyro.factor("latent", -0.5 * jnp.sum(white**2) - replicates * jnp.sum(jnp.log(jnp.diag(root))))


class Sampler:
    """One chain, compiled and warmed up. Neither of those is timed."""

    def __init__(self, events: np.ndarray) -> None:
        basis = make_trend("rate", events.shape[1]).basis.numpy()
        arguments, kernel = (jnp.asarray(2.0 * events - 1, float), jnp.asarray(basis)), NUTS(model)
        self._state = kernel.init(jax.random.PRNGKey(0), WARMUP, model_args=arguments)
        constrain = kernel.postprocess_fn(arguments, {})

        def step(state: Any, _: None) -> Any:
            state = kernel.sample(state, arguments, {})
            values = constrain(state.z)
            return state, (values["hurst"], values["prob"])

        self._chunk = jax.jit(lambda state: jax.lax.scan(step, state, length=CHUNK))
        for _ in range(WARMUP // CHUNK):
            self._state, _ = jax.block_until_ready(self._chunk(self._state))
        self._seconds, self._draws = 0.0, []

    def advance(self, until_seconds: float) -> None:
        """Sample until that much CPU time has been spent in all."""
        while self._seconds < until_seconds:
            start = time.process_time()
            self._state, new = jax.block_until_ready(self._chunk(self._state))
            self._seconds += time.process_time() - start
            self._draws.append(new)

    def measurement(self) -> Measurement:
        """The draws so far."""
        return Measurement(self._seconds, *(np.concatenate(part)[None] for part in zip(*self._draws, strict=True)))
