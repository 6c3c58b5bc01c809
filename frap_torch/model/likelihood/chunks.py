"""How many particles are filtered together."""

from __future__ import annotations

import torch

CACHED_PARTICLES = 2**16  # they stay in a CPU's cache
BYTES_PER_PARTICLE = 2**11  # at the peak; layered noise over 600 intervals takes 1,300
GPU_SHARE = 1 / 4


def chunk_particles(device: torch.device) -> int:
    """A GPU pays for each launch and not for the cache, so it takes what fits in a share of its memory.

    Estimates depend on the chunks, so this goes by the card and never by what is free at the moment.
    """
    if device.type != "cuda":
        return CACHED_PARTICLES
    fitting = int(GPU_SHARE * torch.cuda.get_device_properties(device).total_memory / BYTES_PER_PARTICLE)
    return max(CACHED_PARTICLES, fitting)
