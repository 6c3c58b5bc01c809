"""White noise."""

from __future__ import annotations

from torch import Tensor

from frap_torch.model.noise.family import Noise, StateSpace


class IndependentNoise(Noise):
    """The family without parameters."""

    name, label, memory, compared = "independent", "independent noise", "none", True

    def correlation(self, values: Tensor, lags: Tensor) -> Tensor:
        return (lags == 0).to(values.dtype).repeat(*values.shape[:-1], 1)

    def spectral_density(self, values: Tensor, cycles: Tensor) -> Tensor:
        return values.new_ones(*values.shape[:-1], len(cycles))

    def state_space(self, values: Tensor, length: int) -> StateSpace:
        return StateSpace(*values.new_zeros(2, len(values), 1))
