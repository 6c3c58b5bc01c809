import pytest
import torch

from frap_torch.engines.exact.sampler.chains import Chains
from frap_torch.model.noise import NOISES
from frap_torch.study import device_check
from frap_torch.study.device_check import CPU, DeviceCheck

SMALL = ["chains=16", "iterations=8", "series=[1,2]", "seconds=0.001", "progress=false"]


@pytest.mark.skipif(torch.cuda.is_available(), reason="there is a CUDA GPU")
def test_without_a_gpu_every_check_runs_on_the_cpu_and_says_so(frap, tmp_path):
    status, output = frap("gpu", *SMALL)
    assert status == 0, output
    assert "No GPU was found" in output
    assert output.count("| passed |") == len(NOISES) + 4
    assert "| Series | One CPU core | CPU again |" in output
    assert [line.split(" | ")[0] for line in output.splitlines()[-2:]] == ["| 1", "| 2"]
    assert list(tmp_path.iterdir()) == []
    assert "finds no CUDA GPU" in frap("gpu", "device=cuda")[1]


def test_an_error_fails_its_row_and_the_command(frap, monkeypatch):
    def broken(*arguments, **options):
        raise RuntimeError("a kernel | failed\nto launch")

    monkeypatch.setattr(device_check.ExactEngine, "fits", broken)
    status, output = frap("gpu", *SMALL, "series=100000000")
    assert status == 2
    assert r"| Resuming | FAILED | RuntimeError: a kernel \| failed to launch |" in output
    assert "| Likelihood | passed |" in output
    assert "too large" in output


def test_a_device_with_a_wrong_sampler_fails(monkeypatch):
    fit, calls = DeviceCheck._fit, []

    def second_is_off(self, *arguments):
        calls.append(fit(self, *arguments))
        return calls[-1].assign(hurst=calls[-1]["hurst"] + 0.15 * (len(calls) == 2))

    monkeypatch.setattr(DeviceCheck, "_fit", second_is_off)
    assert not DeviceCheck(device=CPU, iterations=100)._posterior({"noise": "fgn"})[0]


def test_a_device_that_resumes_wrongly_fails(monkeypatch):
    snapshot = Chains.snapshot
    monkeypatch.setattr(Chains, "snapshot", lambda self: snapshot(self) | {"generator": torch.Generator().get_state()})
    assert not DeviceCheck(device=CPU)._resuming()[0]
