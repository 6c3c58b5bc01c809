import numpy as np
import pytest
import xarray as xr

import frap_torch as ft

pytestmark = pytest.mark.filterwarnings("ignore::frap_torch.FrapWarning")


@pytest.fixture(scope="module")
def fit(events, quick):
    return quick(events)


def test_damage_anywhere_is_noticed(fit, tmp_path):
    path = tmp_path / "fit.nc"
    fit.save(path)
    whole = path.read_bytes()
    places = [*range(64), *np.linspace(0, len(whole) - 1, 200, dtype=int), *range(len(whole) - 100, len(whole))]
    flipped = (whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :] for at in places)
    for damaged in (*flipped, whole[:-512] + bytes(512), whole[:-512], whole[:900] + whole[901:], b""):
        path.write_bytes(damaged)
        with pytest.raises(ft.FrapError, match="damaged"):
            ft.load(path)


def test_a_copy_that_another_program_wrote_opens(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    with xr.open_datatree(tmp_path / "fit.nc") as tree:
        tree.load().to_netcdf(tmp_path / "copy.nc", engine="h5netcdf")
    assert ft.load(tmp_path / "copy.nc").posterior.identical(fit.posterior)


def test_a_tilde_is_the_home_folder(fit, events, quick, tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)
    caplog.set_level("INFO", "frap_torch")
    fit.save("~/fit.nc")
    assert ft.load("~/fit.nc").posterior.identical(fit.posterior)
    for _ in range(2):
        quick(events, checkpoint="~/run.npz")
    assert "Resuming from" in caplog.text
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["fit.nc", "home", "run.npz"]


@pytest.mark.filterwarnings("ignore::frap_torch.FrapWarning")
def test_a_loaded_fit_has_the_same_summary_to_the_last_digit(events, tmp_path):
    fit = ft.fit(events, warmup=2, draws=120, chains=2, basis_size=4, progress=False)
    fit.save(tmp_path / "fit.nc")
    assert ft.load(tmp_path / "fit.nc").summary().equals(fit.summary())
