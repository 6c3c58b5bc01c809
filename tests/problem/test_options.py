"""The signatures, the configs and the reference repeat what `Settings` and `Execution` declare."""

import inspect
import pydoc
import re
from pathlib import Path

import pytest
from hydra import compose, initialize_config_dir

import frap_torch as ft
from frap_torch.base.options import declared
from frap_torch.cli.config.options import execution_from, settings_from
from frap_torch.cli.launch import CONF
from frap_torch.problem.settings import Execution, Settings

OPTIONS = declared(Settings, Execution)
DEFAULTS = {name: option.default for name, option in OPTIONS.items()} | {"profiles": 3}  # None stands for `fit`
FITTING = [ft.fit, ft.fit_mixed, ft.assess_memory, ft.compare_noise, ft.choose_profiles]
MIXED, SAVING = {"profiles", "weight_scale", "series_levels"}, {"checkpoint", "checkpoint_seconds"}


def defaults(function):
    listed = inspect.signature(function).parameters
    return {name: listed[name].default for name in listed if name in OPTIONS}


def without(names):
    return {name: default for name, default in DEFAULTS.items() if name not in names}


def configured(task):
    with initialize_config_dir(str(CONF), version_base="1.3"):
        return compose(task)


def test_the_signatures_have_every_option_at_its_default():
    assert defaults(ft.fit) == without(MIXED)
    assert defaults(ft.fit_mixed) == DEFAULTS
    assert defaults(ft.choose_profiles) == without(SAVING) | {"profiles": (2, 3, 4)}
    inheriting = without({*MIXED, *SAVING, "noise"})  # None stands for the setting of a given fit
    assert defaults(ft.compare_noise) == inheriting | dict.fromkeys(inheriting.keys() & declared(Settings))
    assessing = defaults(ft.compare_noise) | {name: DEFAULTS[name] for name in SAVING}
    assert defaults(ft.assess_memory) | {"season": None} == assessing  # it chooses the season by itself


@pytest.mark.parametrize("function", FITTING)
def test_help_shows_each_option_with_its_type(function):
    shown = pydoc.render_doc(function, renderer=pydoc.plaintext)
    assert "**" not in shown
    assert re.search(r"chains: (int = 4|int \| None = None)\b", shown)
    assert "device: str | torch.device = 'auto'" in shown


@pytest.mark.parametrize("function", FITTING)
def test_an_option_that_a_function_lacks_is_refused(function):
    with pytest.raises(TypeError, match=rf"{function.__name__}\(\) got an unexpected .* 'chain'. Did you mean chains"):
        function([0, 1], chain=2)
    for name in OPTIONS.keys() - defaults(function):
        with pytest.raises(TypeError, match=name):
            function([0, 1], **{name: DEFAULTS[name]})


@pytest.mark.parametrize("function", FITTING[:3])
def test_a_warning_points_at_the_call(function):
    events = ft.simulate(prob=0.4, series=3, length=40, replicates=5)
    with pytest.warns(ft.FrapWarning, match="not converged") as caught:
        function(events=events, warmup=1, draws=2, chains=1, basis_size=1, progress=False)
    assert {one.filename for one in caught if "not converged" in str(one.message)} == {__file__}


@pytest.mark.parametrize("function", [ft.fit, ft.fit_mixed])
def test_help_explains_every_argument_once(function):
    explained = re.findall(r"^    (\w+): ", function.__doc__, re.MULTILINE)
    assert sorted(explained) == sorted(inspect.signature(function).parameters)
    assert OPTIONS["target_ess"].metadata["text"] in " ".join(function.__doc__.split())


@pytest.mark.parametrize(("task", "absent"), [("fit", MIXED), ("mixed", set()), ("compare", {*MIXED, "noise"})])
def test_the_configs_have_every_option_at_its_default(task, absent):
    cfg = configured(task)
    found = {name: value for name, value in (dict(cfg) | dict(cfg.sampler)).items() if name in OPTIONS}
    assert found == without({*absent, "checkpoint"})
    assert settings_from(cfg).keys() == declared(Settings).keys() - absent - {"profiles"}
    assert execution_from(cfg) == Execution()


def written(value):
    if value is None or isinstance(value, bool):
        return {None: "none", True: "on", False: "off"}[value]
    return f"`{value}`" if isinstance(value, str) else f"{value:,g}"


@pytest.mark.parametrize("name", OPTIONS)
def test_the_reference_has_the_row_of_each_option(name):
    page = (Path(__file__).parents[2] / "docs" / "reference.md").read_text()
    unlinked = re.sub(r"\[([^]]*)]\([^)]*\)", r"\1", page)
    key = f"sampler.{name}" if name in configured("mixed").sampler else name
    command = "always, in `out`" if name == "checkpoint" else f"`{key}`"
    row = f"| `{name}` | {command} | {written(DEFAULTS[name])} | {OPTIONS[name].metadata['text']} |"
    assert [line for line in unlinked.splitlines() if line.startswith(f"| `{name}` | {command} |")] == [row]
