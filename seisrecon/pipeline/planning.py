"""Make the plan: index and screen the survey, measure its corrections, and plan each candidate.

Each stage leaves a piece in the work folder, and is skipped if that is there.
"""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from seisrecon.blas import blas_threads
from seisrecon.errors import InputError
from seisrecon.geometry.planar import used
from seisrecon.methods.interface import Method, Problem
from seisrecon.methods.registry import candidates, needs_of
from seisrecon.pipeline.execute.resources import BLOCK_COPIES, Resources
from seisrecon.pipeline.execute.runner import Runner
from seisrecon.pipeline.indexing import make_index
from seisrecon.pipeline.plan import Plan
from seisrecon.pipeline.store.contents import Contents
from seisrecon.screening import choose_band, noise_floor
from seisrecon.settings.model import Settings
from seisrecon.steps import registry
from seisrecon.steps.base import Measured
from seisrecon.steps.editing import findings_of, screen_part, screening_parts, without_whole_gathers
from seisrecon.survey.arrangement import Lookup
from seisrecon.survey.columns import MOST_SORTED, ROWS, runs_of
from seisrecon.survey.intake import names
from seisrecon.survey.positions import (
    Wanted,
    boxes_of,
    find_targets,
    find_wanted,
    is_sampled,
    sampled_traces,
    sites_of,
    sound_cells,
)
from seisrecon.survey.survey import Findings, Sites, Survey
from seisrecon.survey.targets import targets_of
from seisrecon.traces import Array, Piece, Sampling
from seisrecon.validation.gaps import find_gaps, recorded_domains

FEWEST_SAMPLES = 4
TARGET_BYTES = 70  # for each output position that is in memory at once, while they are tabulated
TESTED_BYTES = 250  # for each position, while a method on the grid is tested against the others
SCREENED, SITES = "plan/screened", "plan/sites"  # the names of the stages' parts


def make_plan(runner: Runner, *, dry: bool = False) -> None:
    """A dry plan only estimates: it skips most of the screening, and the costly steps."""
    contents, source = runner.contents, names(runner.contents.reader.paths)
    if contents.has("plan") and all(map(contents.has, _pieces_of(contents.plan))):
        return
    if contents.folder.piece("plan").exists() and not runner.shard:
        contents.drop(["plan"])
    if not contents.has("index"):
        make_index(runner)
    contents.cache.pop("table", None)
    check_sampling(source, contents.index.layout.sampling, contents.settings)
    if not contents.has("survey"):
        _screen(runner, dry=dry)
        _find_sites(runner)
    try:
        _plan_methods(runner, dry=dry)
    except InputError as error:
        _readmit_noisy_gathers(runner, error)
        _plan_methods(runner, dry=dry)


def tidy_plan(contents: Contents) -> None:
    """Delete what only the making of the plan and the choice needed."""
    for name in ("placed", "screened", "tested"):
        contents.discard(name)
    contents.drop_parts("plan")


def _readmit_noisy_gathers(runner: Runner, error: InputError) -> None:
    """Not every method fills a whole shot or channel. If none was left out, the error stands."""
    contents = runner.contents
    found = contents.survey_after(()).findings
    fewer = without_whole_gathers(contents.index, found)
    if not (count := len(found.noisy) - len(fewer.noisy)):
        raise error
    if runner.shard:  # the others are reading the pieces that this would replace
        raise InputError(f"{error}. First finish 'seisrecon slice' without --shard") from None
    cause = str(error).removeprefix(f"{names(contents.reader.paths)}: ")
    warning = (
        f"{count} traces of wholly noisy shots or channels stay in the solve, since without "
        f"them {cause}."
    )
    contents.drop_parts(SITES)
    contents.drop_parts("plan/step-*")
    steps = [f"step-{step.name}" for step in registry.STEPS]
    contents.drop([*steps, "targets", "survey", "screened"])
    _put_screened(contents, fewer, [warning])
    _find_sites(runner)


def _pieces_of(plan: Plan) -> list[str]:
    return ["index", "survey", "targets", *(f"step-{name}" for name in plan.steps)]


def _is_screened(settings: Settings, sampling: Sampling) -> bool:
    """An explicit ball in frequency, and the paper's algorithms, take the traces as they are."""
    is_ours = settings.sigma == "auto" or settings.sigma_per == "gather"
    return is_ours and not settings.paper and not sampling.is_slice


def _screen(runner: Runner, *, dry: bool) -> None:
    index, settings = runner.contents.index, runner.contents.settings
    edits = _is_screened(settings, index.layout.sampling) and not dry
    (parts, fraction), unit_bytes = screening_parts(index, edits=edits), index.in_gathers.unit_bytes
    masks = sum(len(gathers) for gathers, _ in parts) * index.layout.gathers.channels // 2
    purpose = f"{names(index.reader.paths)}: reading one of its gathers"
    runner.resources.require(unit_bytes * BLOCK_COPIES + masks, purpose)
    screen = partial(_screen_part, fraction, runner.block_length(unit_bytes))
    demand = runner.streaming(len(parts), least_bytes=unit_bytes * BLOCK_COPIES)
    runner.stored("screen", SCREENED, screen, parts, demand)
    runner.once("screened", partial(_join_screened, edits))


def _screen_part(
    fraction: float, length: int, contents: Contents, part: tuple[Array, Array], threads: int
) -> Piece:
    found = screen_part(contents.index, part, fraction, contents.settings, length, threads)
    return Piece({}, found)


def _join_screened(edits: bool, contents: Contents) -> None:
    joined = contents.parts(SCREENED).joined()
    _put_screened(contents, findings_of(contents.index, joined, contents.settings, edits=edits), [])


def _put_screened(contents: Contents, found: Findings, warnings: list[str]) -> None:
    index, settings = contents.index, contents.settings
    sound, usable = sound_cells(index, found)
    facts = {
        "is_screened": _is_screened(settings, index.layout.sampling),
        "is_sampled": is_sampled(index, settings, needs_of(settings)),
        "warnings": warnings,
    }
    contents.put("screened", facts, {"findings": found, "sound": sound, "usable": usable})


def _find_sites(runner: Runner) -> None:
    """Find the sound traces' distinct positions, in runs of whole gathers."""
    contents, count = runner.contents, 1
    if not contents.get("screened").facts["is_sampled"]:
        sound = contents.screened()[1]
        count = max(1, min(round(sound.count / ROWS), len(sound.ensembles)))
    runner.stored("sites", SITES, partial(_sites, count), range(count))
    notes = contents.reader.notes if contents.index.is_gridded else []
    runner.once("survey", partial(_join_sites, notes))


def _sites(count: int, contents: Contents, number: int, threads: int) -> Piece:
    index, (_, sound, usable) = contents.index, contents.screened()
    if contents.get("screened").facts["is_sampled"]:
        traces = sampled_traces(index, usable, needs_of(contents.settings))
    else:
        rows = np.array_split(np.arange(len(sound.ensembles)), count)[number]
        traces = index.in_gathers.first_traces(sound.cells(index.layout.gathers.channels, rows))
    sites = sites_of(index, traces)
    return Piece({}, {"coordinates": sites.coordinates, **vars(sites.lookup)})


def _join_sites(warnings: list[str], contents: Contents) -> None:
    parts, (found, _, usable) = contents.parts(SITES), contents.screened()
    firsts = np.cumsum([0, *(len(part.arrays["coordinates"]) for part in parts)])
    numbers = (first + part.arrays["cells"] for part, first in zip(parts, firsts, strict=False))
    joined, facts = parts.joined(), contents.get("screened").facts
    lookup = Lookup(contents.scratch.joined(numbers), joined["traces"])
    coordinates = joined["coordinates"]
    sites = Sites(lookup, coordinates, boxes_of(runs_of(coordinates)))
    facts = facts | {"warnings": warnings + facts["warnings"]}
    contents.put("survey", facts, {"findings": found, "usable": usable, "sites": sites})


def _put_targets(noise: float, contents: Contents) -> None:
    survey, settings = contents.survey_after(()), contents.settings
    targets, counts = find_targets(survey, settings)
    wanted = _inside(survey, find_wanted(survey, targets, settings, needs_of(settings), noise))
    wanted = wanted.in_swaths(len(survey.sites.coordinates), contents.scratch)
    contents.put("targets", {"counts": counts}, {"targets": targets.table, "wanted": wanted})


def _measure_steps(runner: Runner, *, dry: bool) -> tuple[tuple[str, ...], list[Measured]]:
    """The names of those that correct the survey, and what each step found."""
    contents, steps, measured = runner.contents, tuple[str, ...](), []
    for step in (step for step in registry.STEPS if not (dry and step.is_costly)):
        if not contents.has(f"step-{step.name}"):
            survey, measure = contents.survey_after(steps), runner.measure(step.name, steps)
            with blas_threads(1):  # as in a task, so that the result is the same on any machine
                contents.put_step(step.name, step.estimate(survey, contents.settings, measure))
        measured.append(contents.step(step.name))
        steps += (step.name,) if measured[-1].arrays else ()
    return steps, measured


def _plan_methods(runner: Runner, *, dry: bool) -> None:
    contents, settings = runner.contents, runner.contents.settings
    source, found = names(contents.reader.paths), contents.survey_after(()).findings
    if found.live.count - len(found.noisy) < 2:
        raise InputError(f"{source}: one live trace is too few to reconstruct from; give a gather")
    if not contents.survey_after(()).is_sampled:
        count = targets_of(contents.index).count
        runner.resources.require(
            min(count, MOST_SORTED) * TARGET_BYTES, f"{source}: planning {count:,} output positions"
        )
    steps, measured = _measure_steps(runner, dry=dry)
    layout = contents.index.layout
    noise = 0 if layout.sampling.is_slice else noise_floor(found.balanced_power) * len(found.power)
    runner.once("targets", partial(_put_targets, noise))
    with runner.monitor.stage("plan"):
        survey = contents.survey_after(steps)
        recorded = found.live.count - layout.counts.get("merged", 0)
        spectra = [_on_axis(survey, power) for power in (found.power, found.balanced_power)]
        problem = Problem(
            survey=survey,
            wanted=contents.wanted,
            settings=settings,
            band=choose_bins(source, survey.sampling, spectra, settings),
            power=spectra[0],
            noise_share=noise,
            recorded=recorded,
            read_slice=contents.read_slice,
        )
        try:
            methods, notes = _planned(problem, runner.resources)
        except InputError as error:
            raise InputError(f"{source}: {error}") from None
    default = methods[0]
    runner.resources.require(default.plan.task_bytes, f"{source}: one {default.name} task")
    if default.needs.grid:
        positions = len(survey.sites.coordinates) + len(problem.wanted.ids)
        runner.resources.require(
            positions * TESTED_BYTES, f"{source}: testing {default.name} on it"
        )
    counts = contents.get("targets").facts["counts"] | {
        "recorded": recorded,
        "noisy": len(found.noisy),
        "despiked": len(contents.scratch.firsts(found.spike_traces)),
    }
    warnings = layout.warnings + contents.get("survey").facts["warnings"]
    warnings += [text for each in measured for text in each.warnings]
    plan = Plan(
        steps=list(steps),
        methods={method.name: method.plan for method in methods},
        band=problem.band,
        noise_share=noise,
        counts={"live": recorded} | layout.counts | counts,
        format=contents.reader.description,
        notes=[*layout.notes, *(note for each in measured for note in each.notes), *notes],
        warnings=warnings + methods[0].plan.warnings,
        report={key: value for each in measured for key, value in each.report.items()},
        timings=dict(runner.monitor.timings),
    )
    contents.put_plan(plan, methods)


def _planned(problem: Problem, resources: Resources) -> tuple[list[Method], list[str]]:
    """The candidates that can do the job, and notes. It is an error if the default cannot."""
    (default, *others), notes = candidates(problem)
    methods = [default.planned(problem)]
    for kind in others:
        try:
            method = kind.planned(problem)
        except InputError:
            continue
        try:
            resources.require(method.plan.task_bytes, f"one {kind.name} task")
            methods.append(method)
        except InputError as error:
            notes.append(f"The {kind.name} method was not tried: {error}.")
    return methods, notes


def _inside(survey: Survey, wanted: Wanted) -> Wanted:
    """Leave out the gaps past the edge of a sample, which is not the survey's edge."""
    if not survey.is_sampled:
        return wanted
    sampled = used(survey.index.cells(survey.sites.lookup.traces) // survey.grid.channels)
    if len(sampled) == len(survey.usable.ensembles):
        return wanted
    gaps = find_gaps(recorded_domains(survey.sites.coordinates), wanted.coordinates)
    return wanted.take(~gaps.is_extrapolated)


def _on_axis(survey: Survey, power: Array) -> Array:
    """A spectrum of the recorded traces, at the frequencies of the corrected ones."""
    recorded = survey.layout.sampling
    if survey.sampling.count == recorded.count:
        return power
    own = np.fft.rfftfreq(recorded.count, recorded.dt or 1)
    return np.asarray(np.interp(survey.frequencies, own, power))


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


def choose_bins(
    source: str, sampling: Sampling, spectra: Sequence[Array], settings: Settings
) -> tuple[int, int]:
    if sampling.dt is None or sampling.is_slice:
        return 0, 0
    # Weak and strong traces may differ in spectrum, and both matter.
    firsts, lasts = zip(*map(choose_band, spectra), strict=True)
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
