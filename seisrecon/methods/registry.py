"""Which method a job gets, and with which controls."""

import importlib
from collections.abc import Sequence
from typing import Any

from seisrecon.errors import InputError
from seisrecon.geometry.grid import Grid
from seisrecon.methods.base import Budget, Controls
from seisrecon.screening.policy import Policy
from seisrecon.settings.base import flag
from seisrecon.settings.schedule import is_share, value_at
from seisrecon.settings.solving import SolveOptions

# Imported by name, so that a run loads only its own method.
METHODS = {
    "lowrank": "LowRank",
    "curvelet": "Curvelet",
    "hankel": "Hankel",
    "kriging": "Kriging",
    "plain": "Plain",
}
# Options that only some methods use.
OWN_OPTIONS = {
    **dict.fromkeys(("smooth", "smooth_order"), ("lowrank",)),
    **dict.fromkeys(("rank", "final_lambda"), ("lowrank", "hankel")),
    **dict.fromkeys(("frame", "scales", "wedges", "shrinkage", "gathers"), ("curvelet",)),
    "window": ("curvelet", "hankel", "kriging"),
}
FEW_SHOTS = 6  # under this, a complete set of shots is better done one by one


def load_method(name: str, paper: bool = False) -> Any:
    package = "paper" if paper and name in ("lowrank", "curvelet") else name
    return getattr(importlib.import_module(f"seisrecon.methods.{package}"), METHODS[name])()


def region_method(name: str, options: SolveOptions) -> Any:
    """One that needs no grid. Kriging's regions must hold the neighbours that --window asks for."""
    method = load_method(name)
    return type(method)(options.window) if name == "kriging" else method


def named_method(options: SolveOptions) -> str | None:
    """The method that the options leave no choice about."""
    if options.matricization != "auto":
        return "hankel" if options.matricization == "hankel" else "lowrank"
    if options.method != "auto":
        return options.method
    return "lowrank" if options.paper else None


def grid_methods(
    options: SolveOptions, grid: Grid, recorded: int, channels: int, is_slice: bool
) -> list[str]:
    """Those that suit this grid, the usual one first.

    `recorded` and `channels` count the ensembles and the channels that have any data.
    """
    named, is_flat = named_method(options), grid.kind in ("gather", "stack")
    if options.matricization not in ("auto", "hankel") and is_flat:
        what = "one gather" if grid.kind == "gather" else "post-stack"
        raise InputError(
            f"--matricization {options.matricization} needs many shots, and this data is "
            f"{what}; use --matricization hankel or leave the option out"
        )
    if named == "lowrank" and options.matricization == "auto" and not options.paper:
        return ["lowrank" if grid.kind == "shots" else "hankel"]
    if named:
        return [named]
    is_few = recorded == grid.ensembles < FEW_SHOTS
    is_section = sum(count > 1 for count in grid.shape) == 1 and not is_slice
    if not is_slice and grid.kind in ("gather", "shots") and is_few:
        return ["curvelet"]
    if grid.kind != "shots":
        return ["hankel", *["curvelet"] * is_section]
    # Other shots say nothing of a channel that all of them lack; the dips within each shot do.
    # That gained 3 to 6 dB on a marine field line, and from -0.7 to 0.6 dB on two land lines.
    lacks_channels = recorded == grid.ensembles and channels < grid.channels and not is_slice
    return ["lowrank", *["curvelet"] * lacks_channels]


def asked_for(methods: Sequence[str], options: SolveOptions) -> list[str]:
    """An option that is the usual method's own, such as a rank, asks for that method."""
    given = options.model_dump(exclude_defaults=True)
    users = [own for name, own in OWN_OPTIONS.items() if name in given and methods[0] in own]
    return [method for method in methods if all(method in own for own in users)]


def method_notes(methods: Sequence[str], options: SolveOptions) -> list[str]:
    """Say which of the given options these methods do not use as they stand."""
    given, notes = options.model_dump(exclude_defaults=True), []
    if options.method == "lowrank" and "hankel" in methods and options.matricization == "auto":
        notes.append(
            "Low rank ran as the hankel method, since without many shots a slice has no matrix "
            "of sources by receivers."
        )
    users = {name: own for name, own in OWN_OPTIONS.items() if name in given}
    if unused := [flag(name) for name, own in users.items() if not set(own) & set(methods)]:
        notes.append(
            f"{', '.join(unused)} had no effect, since the method is {' + '.join(methods)}."
        )
    unused = [flag(name) for name in ("scales", "wedges") if name in given]
    if unused and "curvelet" in methods and options.frame != "curvelet":
        notes.append(f"{', '.join(unused)} had no effect, since the frame is {options.frame}.")
    unused = [flag(name) for name in ("fmin", "fmax") if name in given]
    if unused and options.paper and "curvelet" in methods:
        notes.append(f"{', '.join(unused)} had no effect, since Algorithm 3 takes whole traces.")
    if "smooth_order" in given and options.smooth == 0:
        notes.append("--smooth-order had no effect, since --smooth is 0.")
    if "sigma_per" in given and options.sigma == "auto":
        notes.append("--sigma-per had no effect, since --sigma is auto.")
    if "hankel" in methods and "rank" in given:
        from seisrecon.methods.hankel.parameters import HIGHEST_RANK

        ranks = options.rank.values() if isinstance(options.rank, dict) else [options.rank]
        if max(ranks) > HIGHEST_RANK:
            notes.append(f"The rank is lowered to {HIGHEST_RANK}, the most that a window can use.")
    return notes


def controls_at(options: SolveOptions, hertz: float, threads: int = 1) -> Controls:
    rank = value_at(options.rank, hertz)
    return Controls(
        budget=budget_at(options, hertz),
        policy=Policy.of(options),
        matricization=options.matricization,
        rank=None if rank is None else round(rank),
        smooth=value_at(options.smooth, hertz),
        smooth_order=options.smooth_order,
        final_lambda=options.final_lambda,
        iterations=options.iterations,
        frame=options.frame,
        scales=options.scales,
        wedges=options.wedges,
        shrinkage=options.shrinkage,
        replace_recorded=options.replace_recorded,
        paper=options.paper,
        seed=options.seed,
        threads=threads,
    )


def budget_at(options: SolveOptions, hertz: float) -> Budget:
    return Budget(options.norm, value_at(options.sigma, hertz), is_share(options.sigma))
