import shlex

import pytest
from hydra import compose, initialize_config_dir

from frap_torch.base.options import declared
from frap_torch.cli.config.options import plain
from frap_torch.cli.main import TASKS, main
from frap_torch.cli.parsing.arguments import CONF, for_hydra
from frap_torch.cli.parsing.help import EXAMPLES, task_help
from frap_torch.cli.parsing.meanings import declared_texts, settings_of
from frap_torch.problem.settings import Execution, Settings
from frap_torch.read.examples.bundled import EXAMPLES as DATA_SETS
from frap_torch.read.options import Declared


def configured(task, overrides=()):
    with initialize_config_dir(str(CONF), version_base="1.3"):
        return plain(compose(task, list(overrides)))


@pytest.mark.parametrize("task", TASKS)
def test_every_setting_has_its_default_and_a_meaning(task):
    config, settings = configured(task), settings_of(task)
    sections = {name: values for name, values in config.items() if isinstance(values, dict)}
    keys = {f"{name}.{key}" for name, values in sections.items() for key in values} | (config.keys() - sections)
    assert keys - {"function._target_"} == settings.keys() - {"priors", "function", "experiment"}
    assert configured(task, [f"{key}={settings[key].default}" for key in keys & settings.keys()]) == config
    unexplained = [key for key, setting in settings.items() if not setting.meaning]
    assert not unexplained, "Give each a comment in conf/."


@pytest.mark.parametrize("kinds", [(Settings, Execution), (Declared,)])
def test_the_meanings_are_the_declared_ones(kinds):
    expected = {name: option.metadata["text"] for name, option in declared(*kinds).items()}
    assert declared_texts(kinds[0].__module__) == expected


@pytest.mark.parametrize("task", TASKS)
def test_the_examples_use_settings_of_their_task(task):
    assert len(EXAMPLES[task]) == 3
    for example in EXAMPLES[task]:
        keys = {argument.partition("=")[0] for argument in for_hydra(shlex.split(example))}
        assert keys - {"-m", "hydra/launcher"} <= settings_of(task).keys()


def test_examples_come_first_and_then_the_common_settings(monkeypatch, capsys):
    monkeypatch.setattr("sys.argv", ["frap", "fit", "seed=1", "--help"])
    main()
    lines = capsys.readouterr().out.splitlines()
    assert [line.split()[0] for line in lines[4:11] if line] == ["examples:", *["frap"] * 3, "common", "data.path"]
    assert all(name in lines[11] for name in DATA_SETS)
    (trend,) = (line for line in lines if line.startswith("  trend=rate "))
    assert trend.endswith("or paper, the published one.")
    assert max(map(len, task_help("fit", TASKS["fit"], 100).splitlines())) <= 100
