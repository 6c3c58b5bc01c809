"""Each setting of a task, with its default and its meaning.

The meaning is the comment beside the key in conf/, or else the text of the option's declaration. The declarations are
read from their source, because importing them would bring in torch and pandas, and take seconds.
"""

from __future__ import annotations

import ast
import re
from functools import cache
from typing import NamedTuple

from frap_torch.cli.parsing.arguments import CONF, PACKAGE

_FITS, _READER = "frap_torch.problem.settings", "frap_torch.read.options"
_DECLARED_IN = {"": _FITS, "sampler": _FITS, "data": _READER, "covariates": _READER}  # by section
_OUT = "The folder for the results."
_LINE = re.compile(r"( *)(?:- )?([\w@/]+)(:)? *(.*?) *(?:# (.*))?")


class Setting(NamedTuple):
    """`default` is as it would be typed."""

    default: str
    meaning: str


def settings_of(task: str) -> dict[str, Setting]:
    """By key, in the order of the configs."""
    found: dict[str, Setting] = {}
    _collect(task, "", found)
    return {key: Setting(default, comment or _declared_text(key)) for key, (default, comment) in found.items()}


def _collect(config: str, prefix: str, found: dict[str, Setting]) -> None:
    """The keys of one config, after those that its `defaults` bring in."""
    section = ""
    for line in (CONF / f"{config}.yaml").read_text(encoding="utf-8").splitlines():
        if not (parts := _LINE.fullmatch(line)):
            continue
        indent, name, colon, value, comment = parts.groups("")
        section = section if indent else "" if value else name
        if section == "hydra" or name.startswith("override") or (name.startswith("_") and not comment):
            continue
        if section == "defaults" and indent:
            _include(name, value if colon else None, comment, found)
        elif value:
            key = f"{prefix}{section}.{name}" if section else prefix + name
            found[key] = Setting(value, comment or found.get(key, ("", ""))[1])


def _include(name: str, choice: str | None, comment: str, found: dict[str, Setting]) -> None:
    """Another config, or one of a folder's. The choice among several is a setting too."""
    folder, _, section = name.partition("@")
    if choice is None:
        section = section or folder.rpartition("/")[0]
        return _collect(folder, f"{section}." if section else "", found)
    if len(choices := sorted(path.stem for path in (CONF / folder).glob("*.yaml"))) > 1:
        found[folder] = Setting(choice, f"{comment} One of: {', '.join(choices)}.".strip())
    if choice != "null":
        _collect(f"{folder}/{choice}", f"{section or folder}.", found)


def _declared_text(key: str) -> str:
    section, _, name = key.rpartition(".")
    module = _DECLARED_IN.get(section)
    return _OUT if key == "out" else declared_texts(module).get(name, "") if module else ""


@cache
def declared_texts(module: str) -> dict[str, str]:
    """The third argument of each `name: type = option(...)`."""
    texts = {}
    for node in ast.walk(_parsed(module)):
        match node:
            case ast.AnnAssign(ast.Name(name), value=ast.Call(ast.Name("option"), [_, _, text])):
                texts[name] = _evaluated(text, module)
    return texts


@cache
def _parsed(module: str) -> ast.Module:
    return ast.parse(PACKAGE.joinpath(*module.split(".")[1:]).with_suffix(".py").read_bytes())


def _evaluated(node: ast.expr, module: str) -> str:
    """A literal, or an f-string of named constants."""
    match node:
        case ast.JoinedStr(parts):
            return "".join(_evaluated(part, module) for part in parts)
        case ast.FormattedValue(ast.Name(name)):
            for statement in _parsed(module).body:
                match statement:
                    case ast.Assign([ast.Name(assigned)], value) if assigned == name:
                        return _evaluated(value, module)
                    case ast.ImportFrom(str(origin), names) if name in (each.name for each in names):
                        return _evaluated(node, origin)
    return str(ast.literal_eval(node))
