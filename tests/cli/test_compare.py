import pandas as pd
import pytest

import frap_torch as ft


@pytest.fixture
def frap_compare(tmp_path, monkeypatch):
    events = ft.simulate(hurst=0.9, length=48, replicates=30)
    rows = events.to_pandas().astype(int).reset_index().assign(series="=wren")
    rows.set_index(["series", "replicate"]).to_csv(tmp_path / "events.csv")
    monkeypatch.chdir(tmp_path)
    return ["data.path=events.csv", "basis_size=2", "sampler.warmup=100", "sampler.draws=200", "dic_draws=64"]


def test_it_names_the_noise_and_a_second_run_reuses_the_fits(frap_compare, frap, tmp_path):
    def run(*more):
        status, output = frap("compare", *frap_compare, *more)
        assert status == 0
        return output, pd.read_csv(tmp_path / "results/comparison.csv", index_col="model")

    text, first = run()
    assert "The data favour fgn (events cluster)" in text
    assert "long memory" not in text
    assert list(first.index) == ["fgn", "ar1", "independent"]
    assert set(first["series"]) == {"'=wren"}
    assert ft.load(tmp_path / "results/ar1/fit.nc").settings["noise"] == "ar1"
    text, second = run("mmpp=true")
    assert text.count("already holds this fit") == 3
    assert second.loc["mmpp", "criterion"] == "AIC"
    pd.testing.assert_series_equal(second["score"].drop("mmpp"), first["score"])


@pytest.mark.parametrize(
    ("override", "message"),
    [("mmpp=3", "true or false"), ("dic_draws=3", "dic_draws must be"), ("sampler.draws=2", "at least 32")],
)
def test_bad_settings_are_refused_before_any_fit(frap_compare, override, message, frap, tmp_path):
    status, output = frap("compare", *frap_compare, override)
    assert status == 2
    assert message in output
    assert not (tmp_path / "results").exists()
