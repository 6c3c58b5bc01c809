import pytest

from frap_torch.model.noise import NOISES
from tests.support import dense
from tests.support.noise_contract import NoiseContract


class TestEveryFamily(NoiseContract):
    @pytest.fixture(autouse=True, params=list(NOISES))
    def _family(self, request):
        self.family = NOISES[request.param]

    def reference(self, values, window):
        return dense.correlation(self.family.name, values if len(values) > 1 else values.sum(), window)
