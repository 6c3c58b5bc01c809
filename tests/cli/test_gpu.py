import re

import pytest
import torch

from frap_torch.cli import gpu
from frap_torch.model.noise import NOISES
from frap_torch.study import device_check
from frap_torch.study.device_check import Case

FEW = {"The season": Case({"season": True}), "The fast fit": Case({"method": "fast"})}
SMALL = ["chains=16", "iterations=8", "series=[1,2]", "batch=1", "seconds=0.001", "progress=false"]


@pytest.fixture(autouse=True)
def few_features(monkeypatch):
    """All of them run in tests/study/test_device_check.py."""
    for module in (device_check, gpu):
        monkeypatch.setattr(module, "features", lambda: FEW)


@pytest.mark.skipif(torch.cuda.is_available(), reason="there is a CUDA GPU")
def test_without_a_gpu_every_check_runs_on_the_cpu_and_says_so(frap, tmp_path):
    status, output = frap("gpu", *SMALL)
    assert status == 0, output
    assert "No GPU was found" in output
    assert output.count("| passed |") == len(NOISES) + len(FEW) + 5
    assert "| Series | One CPU core | CPU again |" in output
    timed = re.findall(r"^\| ([^|]+) \|(?: \d+ x \d+ \|)?(?: [\d,.]+ \|){3}", output, re.MULTILINE)
    assert timed == ["1", "2", *FEW, "The scan"]
    assert list(tmp_path.iterdir()) == []
    assert "finds no CUDA GPU" in frap("gpu", "device=cuda")[1]


def test_an_error_fails_its_row_and_the_command(frap, monkeypatch):
    def broken(*arguments, **options):
        raise RuntimeError("a kernel | failed\nto launch")

    monkeypatch.setattr(device_check.ExactEngine, "fits", broken)
    monkeypatch.setattr(device_check.FastEngine, "infer", broken)
    status, output = frap("gpu", *SMALL, "series=10000000")
    assert status == 2
    assert r"| Resuming | FAILED | RuntimeError: a kernel \| failed to launch |" in output
    assert "| Likelihood | passed |" in output
    assert "| 10,000,000 | too large |" in output
    assert re.search(r"The fast fit \| .* \| failed \| failed \|", output)
