"""What a program can rely on, as plain values: public names, their arguments, config keys and cells' folders."""

import dataclasses
import inspect
import json
import re
from importlib import import_module

import pandas as pd
from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf

import frap_torch as ft
from frap_torch.cli.launch import CONF
from frap_torch.cli.main import TASKS
from frap_torch.cli.study import cell_from

NAMESPACES = ("checks", "explore", "gibbs", "plot", "pyro")
CELLS = (
    "",
    "priors=flat trend=paper tag=x",
    "function=case1 profiles=2 dtype=float64 device=cpu seed=3",
    "replicates=50 data_sets=100 batch_gb=0.3",
    "function=case2 data_sets=40 sampler.target_ess=400",
)


def arguments(function):
    """Each argument as `name`, `name=` if it is optional, with `*` in front if it is keyword-only."""
    listed = inspect.signature(function).parameters.values()
    return [
        "*" * (one.kind == one.KEYWORD_ONLY) + one.name + "=" * (one.default is not one.empty)
        for one in listed
        if one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD)
    ]


def returned(function):
    """The class of a result, which has no public name."""
    function = inspect.unwrap(function)
    return eval(function.__annotations__["return"], function.__globals__)


def names():
    """The arguments of each public function and member. What cannot be called has none."""
    public = {name: getattr(ft, name) for name in ft.__all__ if name not in NAMESPACES}
    for space in NAMESPACES:
        module = import_module(f"frap_torch.{space}")
        public |= {f"{space}.{name}": getattr(module, name) for name in module.__all__}
    public["Comparison"] = returned(ft.compare_noise)
    results = {"Scan": ft.scan, "Assessment": ft.assess_memory, "Activity": ft.activity, "Fit.model": ft.Fit.model.func}
    public |= {name: returned(function) for name, function in results.items()}
    found = {}
    for name, thing in public.items():
        never_called = name in results or (inspect.isclass(thing) and issubclass(thing, Exception))
        found[name] = [] if never_called else arguments(thing)
        if inspect.isclass(thing):
            own = [kind for kind in thing.__mro__ if kind.__module__.startswith("frap_torch")]
            members = {member for kind in own for member in vars(kind)}
            members |= {field.name for field in dataclasses.fields(thing)} if dataclasses.is_dataclass(thing) else set()
            for member in sorted(member for member in members if not member.startswith("_")):
                value = inspect.getattr_static(thing, member, None)
                found[f"{name}.{member}"] = arguments(value) if inspect.isfunction(value) else []
    return found


def shown(result, folder):
    """All that a scan or an assessment shows: its table, its printed lines, its methods and its figures' numbers."""
    found = {"table": json.loads(result.table.to_json(orient="split")), "printed": str(result).splitlines()}
    page = ft.write_report(getattr(result, "scan", result), folder / "shown.html", figures="svg").read_text()
    found["methods"] = re.search("Memory was assessed[^<]*", page)[0]
    paths = sorted((folder / "shown-figures").glob("*.csv"))
    return found | {"figures": [json.loads(pd.read_csv(path).to_json(orient="split")) for path in paths]}


def activity_columns(fit):
    found = ft.activity(fit)
    return {name: list(table) for name, table in vars(found).items() if isinstance(table, pd.DataFrame)}


def _keys(config, prefix=""):
    for key, value in config.items():
        yield from _keys(value, f"{prefix}{key}.") if isinstance(value, dict) else [prefix + key]


def config_keys():
    with initialize_config_dir(str(CONF), version_base="1.3"):
        return {task: sorted(_keys(OmegaConf.to_container(compose(task)))) for task in TASKS}


def config_choices():
    """Such as `priors/flat`, which `priors=flat` selects."""
    return sorted(path.relative_to(CONF).with_suffix("").as_posix() for path in CONF.glob("*/**/*.yaml"))


def cells(overrides=CELLS):
    """The folder and the batch size of the cell with each of these overrides."""
    with initialize_config_dir(str(CONF), version_base="1.3"):
        made = {line: cell_from(compose("study", line.split())) for line in overrides}
    return {line: [cell.name, cell.batch_size] for line, cell in made.items()}


def with_terms(fit):
    """What the coefficients of every further term mean, and what is said of the fit."""
    prob = fit.prob([1, 7], dates=["2023-05-02", "2024-05-03"], group=["a", "c"], covariates={"wind": [-1, 1]})
    said = [fit.record.exact, float(fit.posterior["variance_factor"]), fit.events["latitude"].to_numpy().tolist()]
    return {"prob": prob.mean(("chain", "draw")).to_numpy().ravel().tolist(), "said": said}
