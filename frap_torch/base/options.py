"""Declaring an option once, as a dataclass field with its default, its check and its text."""

from __future__ import annotations

import inspect
import math
import numbers
import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import MISSING, Field, field, fields
from functools import reduce, wraps
from operator import or_
from typing import Any, TypeVar, cast, get_args, get_type_hints

import numpy as np

from frap_torch.base.errors import FrapError, did_you_mean

Check = Callable[[str, Any], Any]  # from the option's name and value to the value to use, or a FrapError
Kind = TypeVar("Kind")
Function = TypeVar("Function", bound=Callable[..., Any])


def option(default: Any, check: Check, text: str, *, formerly: Any = MISSING) -> Any:
    """A field. `formerly` is the value that gives the behaviour from before the option, if the default does not."""
    former = default if formerly is MISSING else formerly
    return field(default=default, metadata={"check": check, "text": text, "formerly": former})


def optional(check: Check) -> Check:
    """The check, for an option that may also be None."""
    return lambda name, value: None if value is None else check(name, value)


def check_options(options: Any) -> None:
    """Replace the value of each field by the checked one."""
    for one in fields(options):
        setattr(options, one.name, one.metadata["check"](one.name, getattr(options, one.name)))


def chosen(kind: type[Kind], arguments: Mapping[str, Any]) -> Kind:
    """The options of this kind from among a function's keyword arguments."""
    return kind(**{name: arguments[name] for name in declared(kind) if name in arguments})


def declared(*kinds: type) -> dict[str, Field[Any]]:
    """The options of these dataclasses, by name."""
    return {one.name: one for kind in kinds for one in fields(kind)}


def documented(*kinds: type) -> Callable[[Function], Function]:
    """Add the text of each option that a function takes to its docstring, which must end with its `Args`."""

    def extend(function: Function) -> Function:
        known, lines = declared(*kinds), [inspect.cleandoc(function.__doc__ or "")]
        for name in inspect.signature(function).parameters:
            if name in known:
                text = f"{name}: {known[name].metadata['text']}"
                lines += textwrap.wrap(text, 112, initial_indent=4 * " ", subsequent_indent=8 * " ")
        function.__doc__ = "\n".join(lines)
        return function

    return extend


def spelled_out(*kinds: type, inherited: type | None = None) -> Callable[[Function], Function]:
    """Make a function that ends in `**options: Unpack[...]` look and refuse as if it listed each of them.

    It gets only those that the caller gives. The options of the kind `inherited` show None as their default.
    """

    def extend(function: Function) -> Function:
        signature, known = inspect.signature(function), declared(*kinds)
        *listed, rest = signature.parameters.values()
        (keywords,) = get_args(get_type_hints(function)[rest.name])
        for name, hint in get_type_hints(keywords).items():
            unset = inherited is not None and name in declared(inherited)
            types = [one for one in get_args(hint) or [hint] if not isinstance(one, TypeVar)] + [None] * unset
            default = None if unset else known[name].default
            listed.append(inspect.Parameter(name, rest.KEYWORD_ONLY, default=default, annotation=reduce(or_, types)))
        signature = signature.replace(parameters=listed)

        @wraps(function)
        def checked(*arguments: Any, **options: Any) -> Any:
            for name in options:
                if name not in signature.parameters:
                    guess = did_you_mean(name, list(signature.parameters))
                    raise TypeError(f"{function.__name__}() got an unexpected keyword argument {name!r}.{guess}")
            return function(*arguments, **options)

        checked.__signature__ = signature  # type: ignore[attr-defined]
        return cast(Function, checked)

    return extend


def whole_number(name: str, value: Any, least: int, most: int = 2**63 - 1) -> int:
    """`value` as an int, or an error that names the setting."""
    whole = isinstance(value, numbers.Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole or not least <= value <= most:
        allowed = f"of at least {least}" if most == 2**63 - 1 else f"from {least} to {most:,}"
        raise FrapError(f"{name} must be a whole number {allowed}, not {value!r}.")
    return int(value)


def positive_number(name: str, value: Any) -> float:
    """`value` as a float, or an error that names the setting."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 < float(value) < math.inf:
        raise FrapError(f"{name} must be a number above 0, not {value!r}.")
    return float(value)


def whole_numbers(name: str, values: Any, lowest: int, highest: int) -> np.ndarray:
    """An option that must list integers within limits. They come back sorted and distinct."""
    if isinstance(values, str) or not isinstance(values, Sequence | np.ndarray) or len(values) == 0:
        raise FrapError(f"{name}={values!r} cannot be used. Give a list of whole numbers from {lowest} to {highest}.")
    return np.unique([whole_number(name, value, lowest, highest) for value in values])
