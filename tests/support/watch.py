"""Watching the tensor operations that some code issues."""

from collections import Counter

import torch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

# Operations whose result the host must wait for, or that bring host data to the device.
STALLS = {
    *("_local_scalar_dense", "item", "is_nonzero", "equal", "nonzero", "masked_select", "unique", "lift_fresh"),
    *("_linalg_check_errors", "linalg_cholesky", "linalg_solve", "linalg_inv", "repeat_interleave", "index"),
}


class Watch(TorchDispatchMode):
    """Counts operations, and rejects a tensor on the meta device: the default while a test runs."""

    def __init__(self):
        super().__init__()
        self.counts = Counter()

    def __torch_dispatch__(self, func, types, args=(), kwargs=None):
        result = func(*args, **(kwargs or {}))
        self.counts[func.overloadpacket.__name__] += 1
        if any(isinstance(leaf, torch.Tensor) and leaf.is_meta for leaf in tree_leaves((args, kwargs, result))):
            raise AssertionError(f"{func} met a tensor that was made without a device")
        return result
