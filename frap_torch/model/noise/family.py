"""What a family of noise must say about itself. All else in the package is derived from that.

Three vectors describe one member of a family, each along a last axis:

- `parameters` have independent priors, each on a range of its own;
- the `position` is their logits or logs, in which the sampler moves;
- `values` are the family's `variables`, which results show and its formulas take. By default they are the parameters.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple

import pyro.distributions as dist
import torch
from torch import Tensor
from torch.distributions import Distribution
from torch.distributions.transforms import AffineTransform, SigmoidTransform
from torch.nn.functional import logsigmoid

from frap_torch.base.errors import FrapError

POSITION_LIMIT = 8.0  # the sampler covers |position| < 8, which is 0.00034 < H < 0.99966
LONGEST_DENSE = 400  # intervals, for dense matrices. The work grows as their cube
Memory = Literal["none", "short", "long", "unknown"]


@dataclass(frozen=True)
class Parameter:
    """One number in (lower, upper). Its position is its logit on that range.

    Without an upper end it is the log, and without either end the inverse hyperbolic sine.
    """

    name: str
    lower: float = 0.0
    upper: float = 1.0
    prior: Callable[[Tensor], Distribution] | None = None  # from the number 1 in the dtype and on the device to use
    symbol: str = ""  # in plots and sentences
    meaning: str = ""

    def constrain(self, position: Tensor) -> Tensor:
        """The value at a position."""
        if math.isinf(self.upper):
            return position.sinh() if math.isinf(self.lower) else self.lower + position.exp()
        share = torch.sigmoid(position)
        return share if (self.lower, self.upper) == (0, 1) else self.lower + (self.upper - self.lower) * share

    def unconstrain(self, value: Tensor) -> Tensor:
        """The position of a value."""
        if math.isinf(self.lower):
            return value.asinh()
        above = value - self.lower
        return above.log() if math.isinf(self.upper) else (above / (self.upper - self.lower)).logit()

    def log_jacobian(self, position: Tensor) -> Tensor:
        """log(d value / d position)."""
        if math.isinf(self.upper):
            return position.cosh().log() if math.isinf(self.lower) else position
        return math.log(self.upper - self.lower) + logsigmoid(position) + logsigmoid(-position)

    def default_prior(self, one: Tensor) -> Distribution:
        """`prior` or, without one, a standard normal position."""
        if self.prior is not None:
            return self.prior(one)
        if math.isinf(self.upper):
            return dist.TransformedDistribution(dist.LogNormal(0 * one, one), [AffineTransform(self.lower, 1.0)])
        stretch = [] if (self.lower, self.upper) == (0, 1) else [AffineTransform(self.lower, self.upper - self.lower)]
        return dist.TransformedDistribution(dist.Normal(0 * one, one), [SigmoidTransform(), *stretch])

    @property
    def centre(self) -> float:
        """The value at position 0."""
        return self.lower + 1 if math.isinf(self.upper) else (self.lower + self.upper) / 2


class Part(NamedTuple):
    """A member of a family in which some fractions are 0 or 1, and at most one other parameter matters.

    Its weight is the product of the fractions that are 1 in it, and of the complements of those that are 0.
    """

    ends: dict[Parameter, int]
    free: Parameter | None = None


class StateSpace(NamedTuple):
    """The covariance of intervals i > j as sum(weights ratios^(i - j - 1)) + sum(variances shapes[i] shapes[j])."""

    weights: Tensor  # (batch, term)
    ratios: Tensor  # (batch, term)
    variances: Tensor | None = None  # (batch, shape)
    shapes: Tensor | None = None  # (interval, shape)


@dataclass(frozen=True)
class Noise(ABC):
    """Stationary Gaussian noise of unit variance, over replicates of `window` intervals."""

    window: int

    name: ClassVar[str]  # as in `noise=`
    label: ClassVar[str]  # in sentences
    composition: ClassVar[str] = ""  # for a paper's methods, if the label does not say enough
    replicates_differ: ClassVar[bool] = False  # whether whole replicates may be busier or quieter by chance
    focus_layer: ClassVar[str] = ""  # the layer that the focus describes, if that is not the whole noise
    memory: ClassVar[Memory]  # the longest that a member can have
    parameters: ClassVar[tuple[Parameter, ...]] = ()
    focus: ClassVar[Parameter | None] = None  # the parameter that summaries lead with
    centre_is_white: ClassVar[bool] = True  # whether the focus adds no memory at its centre
    derived: ClassVar[bool] = False  # whether it has a correlation alone, for which quick forms may not hold
    compared: ClassVar[bool] = False  # whether `compare_noise` fits it
    defaults: ClassVar[dict[str, float]] = {}  # for the variables that a user who gives values may leave out
    one_replicate: ClassVar[str] = ""  # what a single replicate cannot tell apart

    @abstractmethod
    def correlation(self, values: Tensor, lags: Tensor) -> Tensor:
        """(..., variable) -> (..., lag), for whole lags in the dtype of `values`. Differentiable in `values`."""

    @abstractmethod
    def spectral_density(self, values: Tensor, cycles: Tensor) -> Tensor:
        """The Fourier transform of the correlation at `cycles` per interval in (0, 1/2]: -> (..., cycles).

        It leaves out the `shapes` of `state_space`.
        """

    @abstractmethod
    def state_space(self, values: Tensor, length: int) -> StateSpace:
        """The terms for values (batch, variable), good over `length` intervals."""

    @classmethod
    def parts(cls) -> tuple[Part, ...]:
        """The members of which every other is the weighted sum, if there are such. They only make it quicker."""
        return (Part({}, cls.parameters[0]),) if len(cls.parameters) == 1 and not cls.derived else ()

    @classmethod
    def variables(cls) -> tuple[str, ...]:
        """The names of the values."""
        return tuple(parameter.name for parameter in cls.parameters)

    @classmethod
    def combine(cls, parameters: list[Tensor]) -> list[Tensor]:
        """The values that these parameters give."""
        return parameters

    @classmethod
    def separate(cls, values: list[Tensor]) -> list[Tensor]:
        """The inverse of `combine`."""
        return values

    @classmethod
    def check(cls, values: Tensor, edge: float) -> None:
        """Refuse a user's values (..., variable) that are out of range, or within `edge` of a singular covariance."""
        for parameter, value in zip(cls.parameters, cls.separate(list(values.unbind(-1))), strict=True):
            check_range(parameter, value, edge)

    @classmethod
    def constrain(cls, position: Tensor) -> Tensor:
        """(..., parameter) -> (..., variable)."""
        parameters = [one.constrain(x) for one, x in zip(cls.parameters, position.unbind(-1), strict=True)]
        return torch.stack(cls.combine(parameters), -1) if parameters else position

    @classmethod
    def unconstrain(cls, values: Tensor) -> Tensor:
        """(..., variable) -> (..., parameter)."""
        pairs = zip(cls.parameters, cls.separate(list(values.unbind(-1))), strict=True)
        return torch.stack([one.unconstrain(value) for one, value in pairs], -1) if cls.parameters else values

    def reach(self, length: int) -> int:
        """How many lags a circulant embedding of `length` intervals must hold to be a covariance."""
        return length

    def check_members(self, values: Tensor, *, to_fit: bool) -> None:  # noqa: B027
        """Refuse values (member, variable) that a prior allows and the formulas do not. Most families have none."""

    def too_long(self, length: int) -> FrapError:
        """The error for a derived form that does not hold."""
        return FrapError(
            f"No quick form of {self.label} is accurate over {length:,} intervals, and dense matrices serve up to "
            f"{LONGEST_DENSE}. Use longer intervals or shorter replicates, or priors that keep to rougher noise which "
            "does not oscillate."
        )


def check_range(parameter: Parameter, value: Tensor, edge: float) -> None:
    """Raise unless every value lies inside the parameter's range, by at least `edge`."""
    lower, upper = parameter.lower + edge, parameter.upper - edge
    if not ((value >= lower) & (value <= upper) & (value > parameter.lower) & (value < parameter.upper)).all():
        where = f"above {lower:g}" if math.isinf(upper) else f"between {lower:g} and {upper:g}"
        raise FrapError(f"{parameter.name} must lie {'' if edge else 'strictly '}{where}.")


@dataclass(frozen=True)
class Sampled:
    """A family as seen at every `stride`-th interval, which is stationary too."""

    noise: Noise
    stride: int = 1

    def correlation(self, values: Tensor, lags: Tensor) -> Tensor:
        """As in `Noise`, with lags that count strides."""
        return self.noise.correlation(values, lags if self.stride == 1 else lags * self.stride)

    def spectral_density(self, values: Tensor, cycles: Tensor) -> Tensor:
        """As in `Noise`, in cycles per stride."""
        if self.stride == 1:
            return self.noise.spectral_density(values, cycles)
        aliases = (cycles + torch.arange(self.stride, dtype=cycles.dtype, device=cycles.device)[:, None]) / self.stride
        density = self.noise.spectral_density(values, torch.minimum(aliases, 1 - aliases).flatten())
        return density.unflatten(-1, aliases.shape).mean(-2)

    def reach(self, length: int) -> int:
        """As in `Noise`, in strides."""
        return max(length, self.noise.reach(self.stride * (length - 1) + 1) // self.stride)


def autocovariance(noise: Noise | Sampled, values: Tensor, length: int) -> Tensor:
    """The correlation at lags 0..length-1: (..., variable) -> (..., length)."""
    return noise.correlation(values, torch.arange(length, dtype=values.dtype, device=values.device))


def toeplitz(by_lag: Tensor) -> Tensor:
    """The covariance matrix: (..., lag) -> (..., interval, interval)."""
    return torch.cat([by_lag[..., 1:].flip(-1), by_lag], -1).unfold(-1, by_lag.shape[-1], 1).flip(-2)
