"""Which method a job gets, and with which controls."""

import importlib
from typing import Any

from seisrecon.errors import InputError
from seisrecon.geometry.grid import Grid
from seisrecon.methods.base import Budget, Controls
from seisrecon.settings.base import flag
from seisrecon.settings.schedule import is_share, value_at
from seisrecon.settings.solving import SolveOptions

# Imported by name, so that a run loads only its own method.
METHODS = {"lowrank": "LowRank", "curvelet": "Curvelet", "hankel": "Hankel"}
# Options that only some methods use.
OWN_OPTIONS = {
    **dict.fromkeys(("smooth", "smooth_order"), ("lowrank",)),
    **dict.fromkeys(("rank", "final_lambda"), ("lowrank", "hankel")),
    **dict.fromkeys(("frame", "scales", "wedges", "shrinkage", "gathers"), ("curvelet",)),
    "window": ("curvelet", "hankel"),
}
FEW_SHOTS = 6  # under this, a complete set of shots is better done one by one


def load_method(name: str, paper: bool = False) -> Any:
    package = "paper" if paper else name
    return getattr(importlib.import_module(f"seisrecon.methods.{package}"), METHODS[name])()


def choose_method(options: SolveOptions, grid: Grid, recorded: int, is_slice: bool) -> str:
    """`recorded` counts the ensembles that have data."""
    if options.method == "curvelet":
        return "curvelet"
    if options.paper:
        return "lowrank"
    if "hankel" in (options.method, options.matricization):
        return "hankel"
    if options.matricization != "auto":
        if grid.kind in ("gather", "stack"):
            what = "one gather" if grid.kind == "gather" else "post-stack"
            raise InputError(
                f"--matricization {options.matricization} needs many shots, and this data is "
                f"{what}; use --matricization hankel or leave the option out"
            )
        return "lowrank"
    is_few = recorded == grid.ensembles < FEW_SHOTS
    if options.method == "auto" and not is_slice and grid.kind in ("gather", "shots") and is_few:
        return "curvelet"
    return "lowrank" if grid.kind == "shots" else "hankel"


def method_notes(method: str, options: SolveOptions) -> list[str]:
    """Say which of the given options this method does not use as they stand."""
    given = options.model_dump(exclude_defaults=True)
    notes = []
    if unused := [flag(name) for name in given if method not in OWN_OPTIONS.get(name, METHODS)]:
        notes.append(f"The {method} method has no use for {', '.join(unused)}.")
    if method == "hankel" and "rank" in given:
        from seisrecon.methods.hankel.parameters import HIGHEST_RANK

        ranks = options.rank.values() if isinstance(options.rank, dict) else [options.rank]
        if max(ranks) > HIGHEST_RANK:
            notes.append(f"The rank is lowered to {HIGHEST_RANK}, the most that a window can use.")
    return notes


def controls_at(options: SolveOptions, hertz: float, threads: int = 1) -> Controls:
    rank = value_at(options.rank, hertz)
    return Controls(
        budget=budget_at(options, hertz),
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
