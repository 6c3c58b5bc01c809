import numpy as np
import pytest
import torch

from tests.support.pretended_gpu import CUDA, pretended_gpu

REFUSED = {
    "a sum": lambda there, host: there + host,
    "a product of views": lambda there, host: host.T @ there.mT[:1].T,
    "a list": lambda there, host: torch.cat([there, host]),
    "writing to the host": lambda there, host: host.add_(there.sum()),
    "a device's index": lambda there, host: host[there[0].long()],
    "NumPy": lambda there, host: np.asarray(there),
    "a host's generator": lambda there, host: there.normal_(generator=torch.Generator()),
    "a device's generator": lambda there, host: torch.rand(2, generator=torch.Generator(CUDA)),
}


@pytest.mark.parametrize("name", REFUSED)
def test_it_refuses_what_cuda_would(name):
    with pretended_gpu(), pytest.raises((RuntimeError, TypeError), match=r"cuda:0|another device"):
        REFUSED[name](torch.ones(2, 2, device="cuda"), torch.ones(2, 2))


def test_tensors_cross_by_copying_and_a_fault_stays_on_the_device():
    host = torch.ones(2)
    with pretended_gpu(exp=lambda result: 0 * result):
        there = host.to("cuda", torch.float32)
        assert (there.device, there.double().device, host.device.type) == (CUDA, CUDA, "cpu")
        assert there.exp().cpu().numpy().sum() == 0 < host.exp().sum()
