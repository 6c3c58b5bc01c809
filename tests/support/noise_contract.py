"""What every family of noise must satisfy. A subclass names the family and gives an independent dense reference."""

import numpy as np
import pytest
import torch
from scipy.linalg import toeplitz

from frap_torch.model.covariance import make_covariances
from frap_torch.model.covariance.bands import Bands, cosine_variances, cosine_waves
from frap_torch.model.covariance.circulant import colour, draw_noise
from frap_torch.model.covariance.innovations import innovation_blocks
from frap_torch.model.mean.trends import make_trend
from frap_torch.model.noise.family import Sampled, autocovariance

CPU = torch.device("cpu")


class NoiseContract:
    family = None

    def reference(self, values, window):
        """The correlation at lags 0..window-1, for one member's values."""
        raise NotImplementedError

    def members(self, window):
        """The noise, positions out to four prior sds, their values, and their dense covariances."""
        count = len(self.family.parameters)
        position = torch.from_numpy(np.random.default_rng(0).uniform(-4, 4, (12, count)))
        position[0] = 0
        values = self.family.constrain(position)
        return (
            self.family(window),
            position,
            values,
            np.stack([toeplitz(self.reference(v, window)) for v in values.numpy()]),
        )

    def test_positions_and_values_are_inverse(self):
        _, position, values, _ = self.members(5)
        assert values.shape[-1] == len(self.family.variables())
        torch.testing.assert_close(self.family.unconstrain(values), position)
        self.family.check(values, 0.0)

    def test_each_transform_has_its_jacobian_and_a_proper_prior(self):
        grid = torch.linspace(-12, 12, 24_001, dtype=torch.float64, requires_grad=True)
        for parameter in self.family.parameters:
            value = parameter.constrain(grid)
            (slope,) = torch.autograd.grad(value.sum(), grid)
            torch.testing.assert_close(parameter.log_jacobian(grid), slope.log())
            density = parameter.default_prior(grid.new_ones(())).log_prob(value).exp() * slope
            assert float(torch.trapezoid(density, grid).detach()) == pytest.approx(1, abs=1e-4)

    def test_correlation(self):
        noise, _, values, sigmas = self.members(70)
        np.testing.assert_allclose(autocovariance(noise, values, 70), sigmas[:, 0], rtol=0, atol=1e-12)
        np.testing.assert_allclose(sigmas[:, 0, 0], 1)

    def test_spectral_density_is_the_transform_of_the_geometric_terms(self):
        noise, values = self.family(100_000), self.members(2)[2]
        weights, ratios, variances, shapes = noise.state_space(values, 100_000)
        cycles = torch.linspace(0.01, 0.5, 20, dtype=torch.float64)
        wave = torch.polar(torch.ones_like(cycles), 2 * np.pi * cycles)
        variance = 1 if variances is None else 1 - (variances @ shapes[0] ** 2)[:, None]
        expected = variance + 2 * (weights[..., None] * wave / (1 - ratios[..., None] * wave)).real.sum(1)
        torch.testing.assert_close(noise.spectral_density(values, cycles), expected, rtol=1e-4, atol=1e-5)

    @pytest.mark.parametrize("length", [5, 61])
    def test_innovations_factor_the_covariance(self, length):
        noise, _, values, sigmas = self.members(length)
        size, state, rows = 8, 0.0, []
        innovations = torch.eye(-length // size * -size, dtype=torch.float64).split(size)
        for block, e in zip(innovation_blocks(noise, values, length, size), innovations, strict=True):
            state = state + torch.zeros_like(block.gain @ e)
            rows.append(block.readout @ state + block.factor @ e)
            state = block.decay[..., None] * state + block.gain @ e
        factor = torch.cat(rows, 1)[:, :length]
        np.testing.assert_allclose(factor @ factor.mT, sigmas, rtol=0, atol=1e-6)

    def test_draws_have_the_covariance(self):
        noise, _, values, sigmas = self.members(6)
        x = draw_noise(noise, values, 20_000, 6, torch.Generator().manual_seed(0))
        error = np.sqrt((1 + sigmas**2) / 20_000)
        assert abs(((x.mT @ x).numpy() / 20_000 - sigmas) / error).max() < 4.5

    @pytest.mark.parametrize(("dtype", "tolerance"), [(torch.float64, 1e-6), (torch.float32, 5e-5)])
    @pytest.mark.parametrize(
        ("window", "length", "stride"), [(2, 2, 1), (7, 7, 1), (180, 180, 1), (101, 31, 1), (90, 18, 5)]
    )
    def test_the_sampler_sees_the_covariance(self, window, length, stride, dtype, tolerance):
        noise, position, _, sigmas = self.members(window)
        sigmas, basis = sigmas[:, ::stride, ::stride][:, :length, :length], make_trend("rate", length).basis
        covariances = make_covariances(Sampled(noise, stride), basis, dtype, CPU)
        covariance, inverses = covariances.at(position), np.linalg.inv(sigmas)
        floor = covariance.white_sd.double().numpy() ** 2
        identity = torch.eye(length, dtype=dtype).repeat(len(position), 1, 1)
        np.testing.assert_allclose(covariance.pull(identity), floor * inverses, rtol=0, atol=tolerance)

        size = 2 * covariance.excess.shape[2]
        units = torch.eye(size, dtype=dtype).view(size, -1, 2).repeat(len(position), 1, 1, 1)
        root = colour(covariance.excess, units, length).double()
        np.testing.assert_allclose((root.mT @ root).numpy() + floor * np.eye(length), sigmas, rtol=0, atol=tolerance)

        grams = basis.numpy().T @ inverses @ basis.numpy()
        scale = abs(grams).max((1, 2), keepdims=True)
        rows = covariances.transform(basis.T.to(dtype).repeat(len(position), 1, 1, 1))
        np.testing.assert_allclose(covariance.gram().numpy() / scale, grams / scale, rtol=0, atol=tolerance)
        np.testing.assert_allclose(
            covariance.between(rows)[:, 0].numpy() / scale, grams / scale, rtol=0, atol=20 * tolerance
        )

        x = np.random.default_rng(0).normal(size=(len(position), 5, length)) @ np.linalg.cholesky(sigmas).mT
        fixed, quadratic = covariance.log_density(torch.from_numpy(x).to(dtype), torch.full((len(x),), 2.0))
        np.testing.assert_allclose(quadratic, (x @ inverses * x).sum((1, 2)), rtol=tolerance)
        np.testing.assert_allclose(-fixed, np.linalg.slogdet(sigmas)[1], rtol=0, atol=5 * tolerance)

    def test_cosine_variances_and_power(self):
        noise, position, values, sigmas = self.members(45)
        cosines = np.cos(np.pi * np.outer(np.arange(45), np.arange(45) + 0.5) / 45)
        cosines /= np.linalg.norm(cosines, axis=1, keepdims=True)
        expected = np.einsum("ji,bik,jk->bj", cosines, sigmas, cosines)
        np.testing.assert_allclose(cosine_variances(autocovariance(noise, values, 45)), expected, atol=1e-9)
        bands, x = Bands(Sampled(noise), 45, torch.float64, CPU), np.random.default_rng(0).normal(size=(1, 3, 45))
        hats = bands.hats[:, :45].numpy()
        np.testing.assert_allclose(
            bands.power(cosine_waves(torch.from_numpy(x))), ((x @ cosines.T) ** 2).sum(1) @ hats.T
        )
        np.testing.assert_allclose(bands.variances(position)[0], hats @ expected[0] / hats.sum(1), rtol=0.05)
