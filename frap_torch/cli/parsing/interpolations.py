"""Keeping `${...}` as text where it is not meant as an interpolation."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

from omegaconf.errors import OmegaConfBaseException

TITLE_KEYS = ("title", "report.title")
_INTERPOLATION = re.compile(r"\\*\$\{(?:(?:[^{}]|\{[^{}]*\})*\})?")


def escaped(value: Any) -> Any:
    """Plain values in the form that OmegaConf resolves to themselves."""
    if isinstance(value, dict):
        return {key: escaped(item) for key, item in value.items()}
    if isinstance(value, list):
        return [escaped(item) for item in value]
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", value) if isinstance(value, str) else value


def escaped_where_failing(text: str, attempt: Callable[[str], object]) -> str:
    """The text, with those interpolations escaped on which `attempt` fails."""

    def works(part: str) -> bool:
        try:
            attempt(part)
        except OmegaConfBaseException:
            return False
        return True

    return text if works(text) else _INTERPOLATION.sub(lambda one: one[0] if works(one[0]) else escaped(one[0]), text)
