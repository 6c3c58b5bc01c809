"""From arguments as people type them to Hydra's grammar, which has no apostrophes, accents or brackets in text.

An argument that Hydra already reads as it was meant stays as it is, because a sweep names its folders after it.
"""

from __future__ import annotations

import os
import re
from fnmatch import fnmatchcase
from pathlib import Path

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.errors import HydraException

from frap_torch.base.errors import FrapError

PACKAGE = Path(__file__).resolve().parents[2]
CONF = PACKAGE / "conf" if (PACKAGE / "conf").is_dir() else PACKAGE.parent / "conf"  # installed, or a checkout
INPUT_KEYS = ("data.path", "data.recordings", "data.coordinates", "covariates.path")  # a path, or a list of paths
PATH_KEYS = (*INPUT_KEYS, "out", "fit", "scan", "study")
TEXT_KEYS = ("title", "report.title", "*.date_format", "*.decimal", "groups")
NAME_KEYS = ("data.series", "*.site", "*.*_column", "covariates.columns")  # text, or a list of texts
SWEEP_FLAGS = ("-m", "--multirun", "hydra.mode=MULTIRUN")
_ITEM = re.compile(r"""\s*('[^']*'|"[^"]*"|(?:\\,|\[[^\]]*\]|\([^)]*\)|\{[^}]*\}|[^,])*?)\s*,""")


def for_hydra(arguments: list[str]) -> list[str]:
    """The arguments with their text quoted, and with -m first, since Hydra refuses it in between."""
    sweep = any(argument in SWEEP_FLAGS for argument in arguments)
    ordered = sorted(arguments, key=lambda argument: argument not in SWEEP_FLAGS[:2])
    translated = [_translate(argument, sweep) for argument in ordered]
    for argument in translated:
        _check_group(argument)
    return translated


def _translate(argument: str, sweep: bool) -> str:
    key, _, value = argument.partition("=")
    if key.startswith("-") or value in ("", "null") or "${" in value:
        return argument
    override = _parsed(argument)
    if sweep and override is not None and override.is_sweep_override() and "(" in value:
        return argument  # range(...), choice(...) and the like
    choices = _items(value) if sweep else [value]
    if override is not None and len(choices) > 1 and "~" not in value and not _is_one_of(key, NAME_KEYS):
        return argument
    return f"{key}={','.join(_value(key, choice) for choice in choices)}"


def _value(key: str, text: str) -> str:
    """One value in Hydra's grammar."""
    override = _parsed(f"key={text}")
    single = override if override is not None and not override.is_sweep_override() else None
    if text == "null" or (single and text.startswith(("'", '"'))):
        return text
    if _is_one_of(key, INPUT_KEYS) and text.startswith("[") and text.endswith("]") and not os.path.exists(text):
        return f"[{','.join(_value('out', item) for item in _items(text[1:-1]))}]"
    if _is_one_of(key, PATH_KEYS):
        return _quoted(os.path.expanduser(text))
    if _is_one_of(key, ("data.min_confidence",)) and text.startswith("{") and not single:
        return _quoted(text)  # Hydra has no way to write a key such as Cooper's Hawk
    if text.startswith("[") and text.endswith("]") and not _is_one_of(key, TEXT_KEYS):
        if single and (text == "[]" or not _is_one_of(key, NAME_KEYS)):
            return text
        return f"[{','.join(_value(key, item) for item in _items(text[1:-1]))}]"
    if _is_one_of(key, TEXT_KEYS + NAME_KEYS):
        read = None if single is None else single.value()
        return text if isinstance(read, str) or (isinstance(read, int | float) and str(read) == text) else _quoted(text)
    return text if override or text.startswith(("[", "{")) else _quoted(text)


def _items(text: str) -> list[str]:
    """The parts between commas, other than those in quotes, in brackets or after a backslash."""
    return _ITEM.findall(f"{text} ,")


def _quoted(text: str) -> str:
    return "'" + re.sub(r"(\\*)('|\Z)", lambda match: 2 * match[1] + (match[2] and "\\'"), text) + "'"


def _is_one_of(key: str, patterns: tuple[str, ...]) -> bool:
    return any(fnmatchcase(key.lstrip("+"), pattern) for pattern in patterns)


def _parsed(argument: str) -> Override | None:
    try:
        return OverridesParser.create().parse_overrides([argument])[0]
    except HydraException:
        return None


def _check_group(argument: str) -> None:
    """Refuse a number or the like for a group of settings, for which Hydra has no error type of its own."""
    override = _parsed(argument)
    if override is None or (override.is_delete() and override.value() is None):
        return
    group = override.key_or_group
    values = override.sweep_iterator() if override.is_discrete_sweep() else [override.value()]
    if ("/" in group or (CONF / group).is_dir()) and any(isinstance(x, int | float | None) for x in values):
        names = ", ".join(sorted(path.stem for path in (CONF / group).glob("*.yaml")))
        raise FrapError(
            f"{group} is a group of settings. Choose one by name{f' ({names})' if names else ''}, "
            "or change a single setting, such as sampler.draws=2000."
        )
