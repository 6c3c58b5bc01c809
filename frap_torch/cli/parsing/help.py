"""`frap TASK --help`: examples, the common settings, and then the rest by section."""

from __future__ import annotations

import textwrap

from frap_torch.cli.parsing.meanings import Setting, settings_of

_BIRDS = "data.path=detections.csv data.length=3h"
_WEATHER = "data.path=survey.csv data.pool_sites=true covariates.path=weather.csv"
EXAMPLES = {
    "activity": ("data.example=rivendell_season", f"{_BIRDS} data.min_events=100", _WEATHER),
    "scan": ("data.example=rivendell_season", f"{_BIRDS} data.min_events=100", f"{_BIRDS} 'plan.length=[180,720]'"),
    "fit": ("data.example=rivendell", f"{_BIRDS} data.min_confidence=0.25 method=fast", f"{_WEATHER} season=true"),
    "mixed": ("data.example=rivendell", f"{_BIRDS} profiles=4 series_levels=true", f"{_BIRDS} 'profiles=[2,3,4]'"),
    "compare": ("data.example=seattle", "data.path=events.csv mmpp=true", f"{_BIRDS} 'data.series=Pacific Wren'"),
    "synchrony": (
        "data.example=rivendell_season",
        "data.path=rain.csv data.site=all data.coordinates=gauges.csv",
        f"{_BIRDS} data.min_events=300",
    ),
    "explore": ("data.example=rivendell", _BIRDS, "data.path=events.csv 'scales=[1,5,30]'"),
    "report": ("fit=results", "fit=results report.figures=pdf", "fit=results report.calibration=true out=checked"),
    "simulate": ("hurst=0.8 prob=0.2", "'hurst=[0.6,0.8]' seed=1", "rho=0.5 dates=2024-04-01 season_sd=0.8"),
    "study": (
        "experiment=small",
        "-m truth.noise=fgn,arfima 'estimators=[fit,dfa]'",
        "experiment=remse hydra/launcher=local",
    ),
    "collect": ("", "study=results/mine", "converged_only=true out=tables"),
    "gpu": ("", "device=cuda:1", "'series=[1,16]' seconds=5"),
}
_COMMON = """
    data.path data.example data.series data.min_confidence data.min_events data.interval data.start data.length
    data.recordings data.schedule data.site data.pool_sites covariates.path fit study experiment function hurst prob
    estimators method profiles season terms memory sampler.target_ess out seed cores
"""
_SECTIONS = {
    "": "other settings",
    "data": "reading the events (docs/data.md)",
    "covariates": "reading a table of covariates (docs/covariates.md)",
    "sampler": "the sampler (docs/sampler.md)",
    "priors": "priors, each a Pyro distribution in place of the default (docs/model.md)",
    "report": "the report (docs/report.md)",
    "truth": "the truth (docs/study.md)",
    "plan": "planning a survey",
}
_INDENT, _NARROWEST = 32, 60


def task_help(task: str, purpose: str, width: int | None) -> str:
    """Without a `width`, each setting stays on one line, as grep needs it."""
    settings = settings_of(task)
    parts = {"common settings": [key for key in _COMMON.split() if key in settings]}
    parts |= {title: [] for title in _SECTIONS.values()}
    for key in settings:
        if key not in parts["common settings"]:
            section = key.rpartition(".")[0]
            parts.setdefault(_SECTIONS.get(section, section), []).append(key)
    lines = [f"usage: frap {task} [-m] [key=value ...]", "", f"{purpose[0].upper()}{purpose[1:]}.", "", "examples:"]
    lines += [f"  frap {task} {example}".rstrip() for example in EXAMPLES.get(task, ())]
    for title, keys in parts.items():
        if keys:
            lines += ["", f"{title}:", *(_entry(key, settings[key], width) for key in keys)]
    lines += ["", "A value after a key is its default. Write a list as [a,b], and null for none."]
    lines += ["-m key=first,second runs a sweep, and --cfg job prints the settings in force."]
    return "\n".join(lines)


def _entry(key: str, setting: Setting, width: int | None) -> str:
    typed = key if setting.default == "null" else f"{key}={setting.default}"
    line = f"  {typed:{_INDENT - 4}}  {setting.meaning.replace('`', '')}"
    if width is None:
        return line.rstrip()
    return textwrap.fill(line, max(width, _NARROWEST), subsequent_indent=" " * _INDENT, break_on_hyphens=False)
