import pytest

from frap_torch.base.cores.team import PREPARATIONS
from frap_torch.model.noise import NOISES


@pytest.fixture(autouse=True)
def _forget_registered_noise():
    known = dict(NOISES)
    yield
    for name in NOISES.keys() - known.keys():
        del NOISES[name]
        PREPARATIONS.pop(f"noise {name}", None)
