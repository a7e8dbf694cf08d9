"""The Hankel method's parameters, their defaults and the solver that they describe."""

from dataclasses import asdict, dataclass, fields, replace

import numpy as np

from seisrecon.methods.base import Controls, Parameters
from seisrecon.optim.hankel import HankelOperator, HankelSolver, Shrinkage
from seisrecon.traces import Array

HIGHEST_RANK = 32  # past it a window is not sparse in plane waves, and time is wasted


@dataclass(frozen=True)
class Hyperparameters:
    rank: int = HIGHEST_RANK  # an upper bound
    lag_share: float = 0.3  # the box that indexes the matrix's rows, as a fraction of each axis
    damping: float = 2.0  # this and the next two are those of `Shrinkage`
    noise_margin: float = 1.0
    final_lambda: float = 0.01
    events: str = "varying"  # or "steady" in amplitude across the window
    dip_passes: int = 4  # of filtering along dips, for the first model
    dip_share: float = 0.0  # of that model in the missing traces

    def parameters(self) -> Parameters:
        return asdict(self)

    def updated(self, parameters: Parameters, controls: Controls) -> "Hyperparameters":
        """With these parameters, then with whatever the user fixed."""
        kinds = {field.name: type(getattr(self, field.name)) for field in fields(self)}
        given = {name: kinds[name](parameters[name]) for name in kinds if name in parameters}
        new = replace(self, **given)
        final = new.final_lambda if controls.final_lambda is None else controls.final_lambda
        rank = min(new.rank, controls.rank or HIGHEST_RANK, HIGHEST_RANK)
        return replace(new, rank=rank, final_lambda=final)

    def solver(self, shape: tuple[int, ...], start: Array) -> HankelSolver:
        rows = tuple(min(max(2, int(n * self.lag_share + 0.5)), n) for n in shape)
        shrinkage = Shrinkage(
            rank=self.rank,
            damping=self.damping,
            noise_margin=self.noise_margin,
            final_lambda=self.final_lambda,
            mirrored=self.events == "steady",
        )
        return HankelSolver(HankelOperator(shape, rows), start, shrinkage)


def defaults(live: Array) -> Hyperparameters:
    """One frequency cannot resolve the aliases of a line or of regular gaps, so they use dips."""
    if live.ndim == 1:
        return Hyperparameters(lag_share=0.2, dip_share=0.5)
    chosen = Hyperparameters()
    if live.ndim > 2:
        chosen = Hyperparameters(lag_share=0.5, damping=4.0, events="steady")
    if is_regular(live):
        return replace(chosen, dip_share=0.5)
    return replace(chosen, dip_passes=0)


def is_regular(live: Array) -> bool:
    """Whether the gaps form whole planes or a lattice, which a Hankel matrix cannot see past."""
    for indices in np.nonzero(live):
        planes = np.unique(indices)
        if len(planes) and len(planes) <= 0.8 * (np.ptp(planes) + 1):
            return True
    wavenumbers = np.meshgrid(*(np.fft.fftfreq(n) for n in live.shape), indexing="ij")
    aliases = np.abs(np.fft.fftn(live))[np.abs(wavenumbers).max(axis=0) >= 0.2]
    return bool(aliases.max(initial=0) > 0.6 * np.count_nonzero(live))
