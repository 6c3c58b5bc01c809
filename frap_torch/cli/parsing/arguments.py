"""From arguments as people type them to Hydra's grammar, which has no apostrophes, accents or brackets in text."""

from __future__ import annotations

import os
import re
from fnmatch import fnmatchcase
from pathlib import Path

from hydra._internal.grammar.utils import escape_special_characters
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, ValueType
from hydra.errors import HydraException
from omegaconf import OmegaConf

from frap_torch.base.errors import FrapError
from frap_torch.cli.parsing.interpolations import TITLE_KEYS, escaped_where_failing

PACKAGE = Path(__file__).resolve().parents[2]
CONF = PACKAGE / "conf" if (PACKAGE / "conf").is_dir() else PACKAGE.parent / "conf"  # installed, or a checkout
INPUT_KEYS = ("data.path", "data.recordings", "data.coordinates", "covariates.path")  # a path, or a list of paths
PATH_KEYS = (*INPUT_KEYS, "out", "fit", "scan", "study")
TEXT_KEYS = (*TITLE_KEYS, "*.date_format", "*.decimal", "groups")
NAME_KEYS = ("*.series", "*.site", "*.sheet", "*.*_column", "covariates.columns")  # text, or a list of texts
FREE_KEYS = ("truth.parameters.*", "parameters.*")  # which no config lists
SWEEP_FLAGS = ("-m", "--multirun", "hydra.mode=MULTIRUN")
_FLAG_WITH_VALUE = re.compile("--config-(dir|name|path)|-c[dnp]?|--cfg|--package|-p|--info|-i")
_QUOTED = "'[^']*'|\"[^\"]*\""
_BRACKETED = rf"\[(?:(?<=[\[, ])(?:{_QUOTED})|\[[^\[\]]*\]|[^\]])*\]|\([^)]*\)|\{{(?:\{{[^{{}}]*\}}|[^}}])*\}}"
_ITEM = re.compile(rf"\s*({_QUOTED}|(?:\\,|{_BRACKETED}|[^,])*?)\s*,")


def for_hydra(arguments: list[str]) -> list[str]:
    """The arguments with their text quoted, and with the flags at the ends, since Hydra refuses them in between."""
    sweep = any(argument in SWEEP_FLAGS for argument in arguments)
    first, overrides, last = [], [], []
    for before, argument in zip(["", *arguments], arguments, strict=False):
        if argument in SWEEP_FLAGS[:2]:
            first.append(argument)
        elif argument.startswith("-") or _FLAG_WITH_VALUE.fullmatch(before):
            last.append(argument)
        else:
            overrides.append(_translate(argument, sweep))
            _check_group(overrides[-1])
    return [*first, *overrides, *last]


def _translate(argument: str, sweep: bool) -> str:
    key, _, value = argument.partition("=")
    if value in ("", "null"):
        return argument
    key = f"++{key}" if not key.startswith("+") and _is_one_of(key, FREE_KEYS) else key
    override = _parsed(f"key={value}")
    if override is not None and not _is_one_of(key, PATH_KEYS + TEXT_KEYS + NAME_KEYS):
        return f"{key}={value}"
    if sweep and override is not None and override.is_sweep_override() and re.fullmatch(r"\w+\(.*\)", value):
        if not value.startswith("choice(") or "list=" in value:
            return argument  # range(...) and the like
        value = value.removeprefix("choice(")[:-1]
    choices = _items(value) if sweep else [value]
    return f"{key}={','.join(_value(key, choice, listed=len(choices) > 1) for choice in choices)}"


def _value(key: str, text: str, listed: bool = False) -> str:
    """One value in Hydra's grammar. Among a sweep's values, Hydra's escapes hold in a path too."""
    override = _parsed(f"key={text}")
    single = override if override is not None and not override.is_sweep_override() else None
    read = None if single is None else single.value()
    if _is_one_of(key, TITLE_KEYS) and "${" in text:
        meant = read if isinstance(read, str) else text
        safe = escaped_where_failing(meant, lambda part: OmegaConf.create([part]))
        return text if safe == read else _quoted(safe)
    if text == "null" or (single and text.startswith(("'", '"'))):
        return text
    if isinstance(read, str) and ("${" in text or (listed and (read == text or "\\" in text))):
        return text
    if _is_one_of(key, INPUT_KEYS) and text.startswith("[") and text.endswith("]") and not os.path.exists(text):
        return f"[{','.join(_value('out', item, listed) for item in _items(text[1:-1]))}]"
    if _is_one_of(key, PATH_KEYS):
        return _quoted(os.path.expanduser(text))
    if _is_one_of(key, ("data.min_confidence",)) and text.startswith("{") and not single:
        return _quoted(text)  # Hydra has no way to write a key such as Cooper's Hawk
    if text.startswith("[") and text.endswith("]") and not _is_one_of(key, TEXT_KEYS):
        if single and (text == "[]" or not _is_one_of(key, NAME_KEYS)):
            return text
        return f"[{','.join(_value(key, item) for item in _items(text[1:-1]))}]"
    if _is_one_of(key, TEXT_KEYS + NAME_KEYS):
        return text if isinstance(read, str) or (type(read) is int and str(read) == text) else _quoted(text)
    return text if override or text.startswith(("[", "{")) else _quoted(text)


def spellings(override: str) -> list[str]:
    """A job's override as it is, and with its text without quotes or in them."""
    key, _, value = override.partition("=")
    bare = re.sub(r"'(?!null')([^']*)'", lambda found: escape_special_characters(found[1]), value)
    parsed, found = _parsed(override), [override, f"{key}={bare}"] if value else [override]
    if parsed is not None and _is_one_of(key, PATH_KEYS) and isinstance(read := parsed.value(), str | int):
        found.append(f"{key}={_quoted(str(read))}")
    return list(dict.fromkeys(found))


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
    if (
        override is None
        or override.value_type == ValueType.GLOB_CHOICE_SWEEP
        or (override.is_delete() and override.value() is None)
    ):
        return
    group = override.key_or_group
    values = override.sweep_iterator() if override.is_discrete_sweep() else [override.value()]
    if ("/" in group or (CONF / group).is_dir()) and any(isinstance(x, int | float | None) for x in values):
        names = ", ".join(sorted(path.stem for path in (CONF / group).glob("*.yaml")))
        raise FrapError(
            f"{group} is a group of settings. Choose one by name{f' ({names})' if names else ''}, "
            "or change a single setting, such as sampler.draws=2000."
        )
