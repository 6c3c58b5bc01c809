"""Declaring an option once, as a dataclass field with its default, its check and its text."""

from __future__ import annotations

import inspect
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import MISSING, Field, field, fields
from typing import Any, TypeVar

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
    """The options of this kind from among a function's arguments, such as its `locals()`."""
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
