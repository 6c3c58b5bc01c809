"""Reading the snapshots that earlier releases stored."""

from __future__ import annotations

from torch import Tensor

from frap_torch.sampler.state import Model

RENAMED = {"trend": "mean", "memory_step": "noise_step"}


def upgraded(snapshot: dict[str, Tensor], model: Model) -> dict[str, Tensor]:
    """A snapshot with today's names. Format 1 held one noise position, `memory`, even for noise without a parameter.

    What a snapshot lacks keeps its starting value when chains are restored from it.
    """
    if "memory" not in snapshot:
        return snapshot
    current = {RENAMED.get(name, name): value for name, value in snapshot.items()}
    for old, new in (("memory", "noise"), ("draws_memory", "draws_noise")):
        current[new] = current.pop(old).unsqueeze(-1)[..., : len(model.noise.parameters)]
    kernel = current["kernel"].to(model.basis.device)
    return current | dict(zip(("precision", "logdet"), model.trend.precision(kernel), strict=True))
