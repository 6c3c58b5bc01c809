"""A pretended CUDA device. Its tensors compute on the CPU, and refuse what real ones would.

It finds host tensors mixed with the device's, generators on the wrong side, and NumPy given a device's tensor. It says
nothing of CUDA's own kernels, their rounding or their speed.
"""

from contextlib import ExitStack, contextmanager
from types import SimpleNamespace
from unittest import mock

import torch
from torch.overrides import TorchFunctionMode

CUDA, GENERATOR = torch.device("cuda", 0), torch.Generator
CROSSING = {"copy_", "expand_as", "view_as", "reshape_as", "__get__", "__set__"}  # which may mix the two sides
INDEXING = {"__getitem__", "__setitem__"}  # a host's index serves a device's tensor, but not the other way round


class Generator(GENERATOR):
    def __new__(cls, device="cpu"):
        return super().__new__(cls)

    def __init__(self, device="cpu"):
        self.on_gpu = _is_gpu(device)


def _is_gpu(device):
    return isinstance(device, str | torch.device) and str(device).startswith("cuda")


def _tensors(value):
    if isinstance(value, torch.Tensor):
        yield value
    elif isinstance(value, tuple | list):
        for item in value:
            yield from _tensors(item)


def _there(tensor):
    return "on_gpu" in tensor.__dict__


class Pretence(TorchFunctionMode):
    """`faults` maps the name of a function to what the device does to its result."""

    def __init__(self, faults):
        super().__init__()
        self.faults, self.calls = faults, 0

    def __torch_function__(self, func, types, args=(), kwargs=None):
        name, kwargs = func.__name__, dict(kwargs or {})
        if func == torch.Tensor.device.__get__ and _there(args[0]):
            return CUDA
        given = list(_tensors([args, *kwargs.values()]))
        there = any(map(_there, given))
        if name in ("to", "cpu"):
            places = [x for x in (*args[1:], kwargs.get("device")) if isinstance(x, str | torch.device | torch.Tensor)]
            there = name == "to" and any(_there(x) if torch.is_tensor(x) else _is_gpu(x) for x in places or args[:1])
            args = (
                args[0] if there == _there(args[0]) else args[0].clone(),
                *("cpu" if _is_gpu(x) else x for x in args[1:]),
            )
        elif there and name in ("numpy", "__array__"):
            raise TypeError("can't convert a cuda:0 tensor to NumPy")
        elif kwargs.get("device") is not None:
            there = _is_gpu(kwargs["device"])
        elif name == "copy_":
            there = _there(args[0])
        elif there and name not in CROSSING:
            checked = list(_tensors([args[0], *args[2:]])) if name in INDEXING else given
            written = name in INDEXING or name.startswith("__i") or (name.endswith("_") and not name.endswith("__"))
            if any(x.ndim and not _there(x) for x in checked) or (written and not _there(given[0])):
                raise RuntimeError(f"{name} found tensors on two devices, cuda:0 and cpu")
        if _is_gpu(kwargs.get("device")):
            kwargs["device"] = "cpu"
        if (generator := kwargs.get("generator")) is not None and getattr(generator, "on_gpu", False) != there:
            raise RuntimeError(f"{name} got a generator of another device")
        result = func(*args, **kwargs)
        if there:
            self.calls += 1
            result = self.faults[name](result) if name in self.faults else result
            for tensor in _tensors(result):
                tensor.on_gpu = True
        return result


@contextmanager
def pretended_gpu(**faults):
    """Within this, `device="cuda"` works. Its `calls` count the functions that ran there."""
    card = SimpleNamespace(name="A pretended card", total_memory=2**34)
    answers = {"is_available": True, "device_count": 1, "get_device_name": card.name, "get_device_properties": card}
    answers |= {"mem_get_info": (2**34, 2**34), "memory_reserved": 0, "memory_allocated": 0, "synchronize": None}
    with ExitStack() as stack:
        for name, answer in answers.items():
            stack.enter_context(mock.patch.object(torch.cuda, name, return_value=answer))
        stack.enter_context(mock.patch.object(torch, "Generator", Generator))
        yield stack.enter_context(Pretence(faults))
