"""The stationary unit-variance noise processes behind the events: one file for each family, and their register."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from frap_torch.base.errors import FrapError
from frap_torch.model.noise.ar1 import Autoregression
from frap_torch.model.noise.arfima import Arfima
from frap_torch.model.noise.cauchy import CauchyNoise
from frap_torch.model.noise.family import Noise
from frap_torch.model.noise.fgn import FractionalNoise
from frap_torch.model.noise.independent import IndependentNoise
from frap_torch.model.noise.layered import LayeredNoise

FIRST_NOISES = (FractionalNoise, Autoregression, IndependentNoise, LayeredNoise)  # which every stored format knows
BUILT_IN = (*FIRST_NOISES, Arfima, CauchyNoise)
NOISES: dict[str, type[Noise]] = {family.name: family for family in BUILT_IN}
# The values that are also arguments of the public functions.
KEYWORDS = tuple(dict.fromkeys(name for family in FIRST_NOISES for name in family.variables()))


def add_noise(family: type[Noise]) -> None:
    """Enter a family under its name."""
    NOISES[family.name] = family


def get_noise(name: str) -> type[Noise]:
    """The family with this name. Calling it with the number of intervals gives its formulas."""
    if not isinstance(name, str) or name not in NOISES:
        raise FrapError(f"noise={name!r} is not known. Use one of: {', '.join(NOISES)}, or register_noise.")
    return NOISES[name]


def compared_noises() -> list[str]:
    """The families that `compare_noise` fits."""
    return [name for name, family in NOISES.items() if family.compared]


def all_parameters() -> list[str]:
    """The names of every family's parameters."""
    return list(dict.fromkeys(one.name for family in NOISES.values() for one in family.parameters))


def all_variables() -> list[str]:
    """The names of every family's values."""
    return list(dict.fromkeys(name for family in NOISES.values() for name in family.variables()))


def choose_noise(arguments: Mapping[str, Any]) -> tuple[type[Noise], dict[str, Any]]:
    """The family that a public function's arguments describe, and its values by name, unchecked.

    Values come from arguments of their own names and from the mapping `parameters`. Unless `noise` names the
    family, it is the first one that has them all, or independent noise if there are none.
    """
    extra = {} if arguments.get("parameters") is None else arguments["parameters"]
    if not isinstance(extra, Mapping) or not set(extra) <= set(all_variables()):
        raise FrapError(f"parameters must be a dict with keys among: {', '.join(all_variables())}.")
    values = {name: arguments[name] for name in KEYWORDS if arguments.get(name) is not None}
    if twice := set(values) & set(extra):
        raise FrapError(f"{twice.pop()} is given twice. Leave it out of parameters.")
    values |= extra
    named = arguments.get("noise")
    families = list(NOISES.values()) if named is None else [get_noise(named)]
    fitting = [family for family in families if set(values) <= set(family.variables())]
    if not fitting:
        takes = "; ".join(f"{one.label} takes {', '.join(one.variables()) or 'none'}" for one in families)
        clash = f"noise={named} and {', '.join(values)}" if named else " and ".join(values)
        raise FrapError(f"{clash} belong to different kinds of noise. Give one kind, not both: {takes}.")
    family = fitting[0] if values or named else IndependentNoise
    values = family.defaults | values
    if missing := [name for name in family.variables() if name not in values]:
        raise FrapError(f"{family.label} needs {' and '.join(missing)} as well.")
    return family, {name: values[name] for name in family.variables()}
