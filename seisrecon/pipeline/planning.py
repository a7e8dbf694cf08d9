"""Make the plan: the method, the band, the tasks and their cost."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from seisrecon.errors import InputError
from seisrecon.methods.registry import choose_method, controls_at, load_method, method_notes
from seisrecon.pipeline.examination import Examination, examine
from seisrecon.pipeline.execute.monitor import Monitor
from seisrecon.pipeline.execute.resources import BLOCK_COPIES, Resources
from seisrecon.pipeline.execute.streaming import blocks
from seisrecon.pipeline.intake import Intake, names
from seisrecon.pipeline.plan import Plan
from seisrecon.pipeline.survey import Survey
from seisrecon.pipeline.tiling import tile
from seisrecon.screening import choose_band, noise_floor
from seisrecon.settings.model import Settings
from seisrecon.traces import Array, Sampling

FEWEST_SAMPLES = 4
SLOWEST_EVENT = 1500  # m/s, to judge how far a trace may move
LARGEST_MOVE = 1 / 8  # of a wavelength


def make_plan(
    intake: Intake, settings: Settings, resources: Resources, monitor: Monitor, *, dry: bool = False
) -> tuple[Plan, dict[str, Array]]:
    """A dry plan only estimates: it skips the screening, and is not held to the memory limit."""
    survey, grid, sampling = intake.survey, intake.survey.grid, intake.survey.sampling
    source = names(survey.reader.paths)
    check_sampling(source, sampling, settings)
    candidates = len(survey.candidates())
    if not dry:
        streamed = survey.ensemble_bytes * BLOCK_COPIES + 3 * candidates * grid.channels
        resources.require(streamed, f"{source}: reading one of its gathers")
    by_gather = settings.sigma_per == "gather" and not sampling.is_slice
    screen = not (dry or settings.paper) and (settings.sigma == "auto" or by_gather)
    found = examine(survey, resources, monitor, screen=screen)
    noise = 0 if sampling.is_slice else noise_floor(found.balanced_power) * len(found.power)
    band = _band(source, sampling, found, settings)
    warnings = [*survey.reader.notes, *_far_moves(intake.geometry, sampling, found.power)]
    try:
        with monitor.stage("plan"):
            try:
                layout, tables = _lay_out(survey, found, band, noise, settings)
            except InputError as error:
                if not (whole := _wholly_noisy(found)).any():
                    raise
                found = replace(found, noisy=found.noisy & ~whole)
                layout, tables = _lay_out(survey, found, band, noise, settings)
                warnings.append(
                    f"{np.count_nonzero(whole)} traces of wholly noisy shots or channels stay in "
                    f"the solve, since without them {error}."
                )
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    recorded = int(np.count_nonzero(found.live))
    counts = {"live": recorded} | intake.counts | {"cells": grid.size, "recorded": recorded}
    counts |= {"beyond": _beyond_stations(intake), "noisy": len(tables["noisy"])}
    counts["missing"] = grid.size - recorded - counts["beyond"]
    notes = [*intake.notes, *layout.pop("notes"), *method_notes(layout["method"], settings)]
    plan = Plan(
        grid=grid,
        world=intake.world,
        sampling=sampling,
        band=band,
        screened=screen and not sampling.is_slice,
        noise_share=noise,
        counts=counts,
        geometry=intake.geometry,
        format=survey.reader.description,
        notes=notes,
        warnings=warnings,
        **layout,
    )
    if not dry:
        resources.require(plan.task_bytes, f"{source}: one {plan.method} task")
    return plan, tables


def _lay_out(
    survey: Survey, found: Examination, band: tuple[int, int], noise: float, settings: Settings
) -> tuple[dict[str, Any], dict[str, Array]]:
    """The plan's fields about the method and its tasks, and the tables."""
    grid = survey.grid
    usable = found.live & ~found.noisy if found.noisy.any() else found.live
    occupied = usable.any(axis=1)
    ensembles, usable = found.ensembles[occupied], usable if occupied.all() else usable[occupied]
    tables = {**survey.tables, **found.spikes, "recorded": found.ensembles, "power": found.power}
    rows, channels = np.nonzero(found.noisy) if found.noisy.any() else np.zeros((2, 0), int)
    tables["noisy"] = found.ensembles[rows] * grid.channels + channels
    tables |= {"ensembles": ensembles, "usable": np.packbits(usable, axis=1)}
    if np.count_nonzero(usable) < 2:
        raise InputError("one live trace is too few to reconstruct from; give a whole gather")
    method = choose_method(settings, grid, len(found.ensembles), survey.sampling.is_slice)
    if method == "lowrank":
        layout = _slices(survey, ensembles, usable, band, settings)
    else:
        layout, tables["windows"] = tile(method, survey, tables, noise, settings)
    return layout | {"method": method}, tables


def _wholly_noisy(found: Examination) -> Array:
    """The traces of ensembles and channels that have none left, which not every method can fill."""
    if not found.noisy.any():
        return found.noisy
    usable = found.live & ~found.noisy
    return found.noisy & ~(usable.any(axis=1, keepdims=True) & usable.any(axis=0))


def check_sampling(source: str, sampling: Sampling, settings: Settings) -> None:
    if sampling.is_slice:
        varying = [
            n for n in ("rank", "sigma", "smooth") if isinstance(getattr(settings, n), Mapping)
        ]
        timely = [n for n in ("fmin", "fmax", "nmo") if getattr(settings, n) is not None]
        if varying + timely:
            raise InputError(
                f"{source} is one frequency slice, so --{(varying + timely)[0]} has no range of "
                "times or frequencies to act on; give one value or leave it out"
            )
    elif sampling.dt is None:
        raise InputError(f"{source} gives no sample interval; pass it in seconds, as --dt 0.004")
    elif sampling.count < FEWEST_SAMPLES:
        raise InputError(
            f"{source} has {sampling.count} samples a trace and at least {FEWEST_SAMPLES} are "
            "needed; check it with 'seisrecon inspect', or store a frequency slice as complex"
        )


def _band(
    source: str, sampling: Sampling, found: Examination, settings: Settings
) -> tuple[int, int]:
    if sampling.dt is None or sampling.is_slice:
        return 0, 0
    # Weak and strong traces may differ in spectrum, and both matter.
    firsts, lasts = zip(choose_band(found.balanced_power), choose_band(found.power), strict=True)
    first, last, top = min(firsts), max(lasts), sampling.count // 2
    step = 1 / (sampling.count * sampling.dt)
    if settings.fmin is not None:
        first = int(np.ceil(settings.fmin / step - 1e-9))
        last = last if last >= first else top
    if settings.fmax is not None:
        last = int(min(settings.fmax / step + 1e-9, top))
        first = first if first <= last or settings.fmin is not None else 0
    if first > last:
        raise InputError(
            f"{source}: no frequency lies between --fmin and --fmax; its traces have one every "
            f"{step:.4g} Hz up to {top * step:.4g} Hz"
        )
    return int(first), int(last)


def _slices(
    survey: Survey, ensembles: Array, usable: Array, band: tuple[int, int], settings: Settings
) -> dict[str, Any]:
    method, grid, sampling = load_method("lowrank", settings.paper), survey.grid, survey.sampling
    step = 1 / (sampling.count * sampling.dt) if sampling.dt else 0
    controls = [controls_at(settings, index * step) for index in range(band[0], band[1] + 1)]
    largest = max(controls, key=lambda c: c.rank or 0)
    roughest = min(controls, key=lambda c: c.smooth or 0)
    notes = [n for c in {largest: 0, roughest: 0} for n in method.check(grid, ensembles, usable, c)]
    peak, stored = method.memory(grid, len(ensembles), largest)
    staged = 0 if sampling.is_slice else 8 * usable.size
    return {
        "view": "slices",
        "tasks": len(controls),
        "task_bytes": peak,
        "work_bytes": len(controls) * (stored + staged),
        "notes": list(dict.fromkeys(notes)),
    }


def _beyond_stations(intake: Intake) -> int:
    """The cells of a rolling spread that lie past its last receiver station."""
    survey, grid = intake.survey, intake.survey.grid
    if not intake.world.receiver_axes or "hx" not in grid.names:
        return 0
    if not intake.world.spanned(grid, survey.tables["live_cells"]).all():
        return 0  # recorded traces must never be skipped
    runs = blocks(np.arange(grid.ensembles), 1_000_000 // grid.channels + 1)
    return sum(int((~intake.world.spanned(grid, survey.cells_of(run))).sum()) for run in runs)


def _far_moves(geometry: Mapping[str, Any], sampling: Sampling, power: Array) -> list[str]:
    moved = geometry.get("moved_metres", {}).get("rms", 0)
    if not moved or sampling.dt is None:
        return []
    hertz = np.searchsorted(np.cumsum(power), 0.95 * power.sum()) / (sampling.count * sampling.dt)
    if moved * hertz <= LARGEST_MOVE * SLOWEST_EVENT:
        return []
    return [
        f"Traces moved {moved:.3g} m (rms) to reach their bins, over an eighth of a wavelength at "
        f"{hertz:.0f} Hz and {SLOWEST_EVENT} m/s, so steep events will blur above about "
        f"{LARGEST_MOVE * SLOWEST_EVENT / moved:.0f} Hz. A finer grid helps, and so does --nmo."
    ]
