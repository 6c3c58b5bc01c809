"""Running the chains and keeping their draws, in a form that can stop and continue at any iteration."""

from __future__ import annotations

import torch
from torch import Tensor

from frap_torch.engines.exact.sampler.chains import Chains
from frap_torch.engines.exact.sampler.snapshots import FORMAT, RECORDED, Snapshot, upgraded

CHUNK = 64  # draws that leave the device together


class Run:
    """Fills host arrays (data set, chain, draw, ...) with a fixed number of draws."""

    def __init__(self, chains: Chains, draws: int) -> None:
        self.chains, self.capacity = chains, draws
        data_sets = len(chains.state.noise) // chains.chains
        self.active = torch.arange(data_sets, device="cpu")  # the data sets whose chains still run
        self.thin = torch.ones_like(self.active)  # iterations per kept draw
        self._stride = 1  # `thin` of the active data sets
        self._stored = 0
        self._pending: list[list[Tensor]] = []
        self._draws = {
            name: torch.zeros(
                (data_sets, chains.chains, draws, *getattr(chains.state, name).shape[1:]),
                dtype=torch.float64 if name == "noise" else chains.state.residual.dtype,
                device="cpu",
            )
            for name in RECORDED
        }

    @property
    def end(self) -> int:
        """The iteration at which the arrays are full."""
        return self.chains.warmup + self.capacity * self._stride

    @property
    def finished(self) -> bool:
        """Whether the arrays are full."""
        return self.chains.iteration >= self.end

    def step(self) -> None:
        """Run one iteration, and keep its draw if one is due."""
        self.chains.step()
        if self.chains.iteration in (self.chains.warmup // 8, self.chains.warmup // 2):
            self.chains.set_pace()
        sampled = self.chains.iteration - self.chains.warmup
        if sampled > 0 and sampled % self._stride == 0:
            self._pending.append([getattr(self.chains.state, name) for name in RECORDED])
            if len(self._pending) == CHUNK:
                self._flush()

    def _flush(self) -> None:
        count = len(self._pending)
        for store, values in zip(self._draws.values(), zip(*self._pending, strict=True), strict=False):
            chunk = torch.stack(values, 1).unflatten(0, (-1, self.chains.chains))
            store[self.active, :, self._stored : self._stored + count] = chunk.to("cpu", store.dtype)
        self._stored, self._pending = self._stored + count, []

    def draws(self) -> dict[str, Tensor]:
        """The draws so far."""
        self._flush()
        return {name: store[:, :, : self._stored] for name, store in self._draws.items()}

    def extend(self, data_sets: list[int]) -> None:
        """Make room to run these active data sets for as long again, by keeping every second draw. The rest stop."""
        self._flush()
        keep = torch.isin(self.active, self.active.new_tensor(data_sets))
        self.active, self._stride, self._stored = self.active[keep], 2 * self._stride, self.capacity // 2
        self.thin[self.active] = self._stride
        self.chains.narrow(keep, self.active)
        for store in self._draws.values():
            store[self.active, :, : self._stored] = store[self.active, :, 1::2]

    def snapshot(self) -> Snapshot:
        """Everything needed to continue, by name."""
        self._flush()
        draws = {f"draws_{name}": store for name, store in self._draws.items()}
        stored = self.active.new_tensor(self._stored)
        return {**self.chains.snapshot(), **draws, "active": self.active, "thin": self.thin, "stored": stored}

    def restore(self, snapshot: Snapshot) -> None:
        """Continue from a snapshot. One from a file needs chains that have not run yet."""
        if FORMAT in snapshot:
            snapshot = upgraded(snapshot, self.snapshot(), self.chains.model)
        self.active, self.thin = snapshot["active"], snapshot["thin"]
        self._stride, self._stored, self._pending = int(self.thin.max()), int(snapshot["stored"]), []
        self._draws = {name: snapshot[f"draws_{name}"] for name in RECORDED}
        self.chains.restore(snapshot, self.active)
