"""The methods that suit a job, and how each would divide it."""

from dataclasses import replace

import numpy as np

from seisrecon.errors import InputError
from seisrecon.geometry.gridding.overrides import given
from seisrecon.methods.base import SliceMethod
from seisrecon.methods.registry import (
    asked_for,
    controls_at,
    grid_methods,
    load_method,
    named_method,
    region_method,
)
from seisrecon.pipeline.arrangement import trace_bytes
from seisrecon.pipeline.divisions.gridded import Carrier
from seisrecon.pipeline.divisions.tiling import tile
from seisrecon.pipeline.plan import Share
from seisrecon.pipeline.survey import Survey
from seisrecon.pipeline.tables import Tables, present
from seisrecon.settings.model import Settings
from seisrecon.validation.choice import PLAIN

# A larger exact grid is left to a grid method, which is many times faster there.
MOST_COMPARED = 1_000_000  # cells
MOST_CARRIED = 5_000_000
REGION = 4000  # traces, read or predicted, that a region stays under


def is_sampled(survey: Survey, settings: Settings) -> bool:
    """Whether the job keeps to its grid, so that a sample of its positions will do."""
    placing = survey.placing
    if placing.output != "cells" or survey.grid.size <= MOST_COMPARED or settings.outline:
        return False
    if named := named_method(settings):
        return named != "kriging"
    extends = given(settings, "offset_range", "source_count", "receiver_count")
    return not (placing.is_off_grid or extends)


def share_out(
    survey: Survey, band: tuple[int, int], noise: float, settings: Settings, *, sampled: bool
) -> tuple[dict[str, Share], Tables]:
    """Only the first method must be able to do the job."""
    shares: dict[str, Share] = {}
    windows = {}
    for method in _candidates(survey, settings, sampled=sampled):
        try:
            if method in ("kriging", PLAIN):
                shares[method] = _region_share(survey, method, settings)
                continue
            _require_reach(survey, method)
            if method == "lowrank":
                shares[method] = _slice_share(survey, band, settings)
            else:
                shares[method], windows[method] = tile(method, survey, noise, settings)
        except InputError:
            if not shares:
                raise
    return shares, replace(survey.tables, windows=windows)


def _candidates(survey: Survey, settings: Settings, *, sampled: bool) -> list[str]:
    placing, named = survey.placing, named_method(settings)
    if named == "kriging":
        return [named]
    if placing.grid is None:
        if named:
            raise InputError(f"{named} needs a grid, and this job has none; use --method kriging")
        gridded = []
    else:
        usable = present(survey.tables.usable)
        recorded = len(usable.ensembles)
        channels = int(np.bitwise_count(np.bitwise_or.reduce(usable.bits)).sum())
        if survey.tables.gather_cells is None:
            recorded = len(survey.findings.recorded)
        gridded = grid_methods(
            settings, placing.grid, recorded, channels, placing.sampling.is_slice
        )
    if named or sampled or (placing.sampling.is_slice and placing.output == "cells"):
        return gridded[:1]
    if placing.is_off_grid or placing.output != "cells":
        # In four dimensions, bins are too coarse and their windows too dear to be worth a trial.
        is_hopeless = placing.is_off_grid and placing.grid and placing.grid.kind == "binned"
        methods = ["kriging", *([] if is_hopeless else gridded)]
    else:
        methods = [*gridded, "kriging"]
    if not settings.tune or settings.sigma != "auto":  # an explicit ball belongs to one model
        return methods[:1]
    return asked_for(methods, settings) + [PLAIN] * (not settings.replace_recorded)


def _require_reach(survey: Survey, method: str) -> None:
    grid, listed = survey.grid, survey.tables.listed
    if len(present(survey.tables.usable).ensembles) == 0:
        raise InputError(f"no recorded trace lies on the grid for {method}; use --method kriging")
    if survey.placing.output == "cells":
        return
    if grid.size > MOST_CARRIED:
        raise InputError(f"its grid is too large to carry {method} off it; use --method kriging")
    if listed and not Carrier(grid, survey.placing.world).reaches(listed.coordinates):
        raise InputError(
            f"some positions lie outside the grid that {method} works on; widen it, as with "
            "--offset-range, or use --method kriging"
        )


def _region_share(survey: Survey, method: str, settings: Settings) -> Share:
    known, wanted = (
        len(present(survey.tables.sites).coordinates),
        len(present(survey.tables.wanted).ids),
    )
    sampling, sizes = survey.placing.solved_sampling, (min(known, REGION), min(wanted, REGION))
    return Share(
        view="regions",
        tasks=max(4, 4 * wanted // REGION) * (wanted > 0),
        task_bytes=region_method(method, settings).memory(*sizes, sampling.count),
        work_bytes=wanted * (trace_bytes(sampling) + 17),
    )


def _slice_share(survey: Survey, band: tuple[int, int], settings: Settings) -> Share:
    method: SliceMethod = load_method("lowrank", settings.paper)
    grid, usable = survey.grid, present(survey.tables.usable)
    live = usable.mask(grid.channels)
    controls = [controls_at(settings, f) for f in survey.placing.frequencies[band[0] : band[1] + 1]]
    largest = max(controls, key=lambda c: c.rank or 0)
    roughest = min(controls, key=lambda c: c.smooth or 0)
    notes = [
        n for c in {largest: 0, roughest: 0} for n in method.check(grid, usable.ensembles, live, c)
    ]
    peak, stored = method.memory(grid, len(usable.ensembles), largest)
    staged = 0 if survey.placing.sampling.is_slice else 8 * live.size
    return Share(
        view="slices",
        tasks=len(controls),
        task_bytes=peak,
        work_bytes=len(controls) * (stored + staged),
        notes=list(dict.fromkeys(notes)),
    )
