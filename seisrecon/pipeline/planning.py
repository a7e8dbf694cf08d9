"""Make the plan: index and screen the survey, measure its corrections, and plan each candidate.

Each stage leaves a piece in the work folder, and is skipped if that is there.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from seisrecon.blas import blas_threads
from seisrecon.errors import InputError
from seisrecon.formats.base import Reader
from seisrecon.formats.positions import count_positions
from seisrecon.geometry.planar import used
from seisrecon.methods.interface import Method, Problem
from seisrecon.methods.registry import candidates, needs_of
from seisrecon.pipeline.execute.monitor import Monitor
from seisrecon.pipeline.execute.resources import BLOCK_COPIES, Resources
from seisrecon.pipeline.execute.runner import Runner
from seisrecon.pipeline.plan import Plan
from seisrecon.screening import choose_band, noise_floor
from seisrecon.settings.model import Settings
from seisrecon.steps import registry
from seisrecon.steps.editing import screen_survey, without_whole_gathers
from seisrecon.survey.arrangement import is_alive, trace_runs
from seisrecon.survey.index import Index
from seisrecon.survey.intake import index_grid, index_traces, names
from seisrecon.survey.positions import Wanted, find_targets, find_wanted, survey_of
from seisrecon.survey.survey import Findings, Survey
from seisrecon.survey.targets import BARE, targets_of
from seisrecon.traces import Array, Sampling, Status, TraceTable
from seisrecon.validation.gaps import find_gaps, recorded_domains

FEWEST_SAMPLES = 4
PLANNING_BYTES = 330  # for each trace: its header values, and the fit's working copies
TARGET_BYTES = 330  # for each output position, unless a sample of a grid stands for them all


def make_plan(runner: Runner, *, dry: bool = False) -> None:
    """A dry plan only estimates: it skips most of the screening, and the costly steps."""
    contents, settings = runner.contents, runner.contents.settings
    if contents.has("plan") and all(map(contents.has, _pieces_of(contents.plan))):
        return
    contents.drop(["plan"])
    if not contents.has("index"):
        contents.put_index(make_index(contents.reader, settings, runner.resources, runner.monitor))
    check_sampling(names(contents.reader.paths), contents.index.layout.sampling, settings)
    if not contents.has("survey"):
        _put_survey(runner, _screen(runner, dry=dry), [])
    try:
        _lay_out(runner, dry=dry)
    except InputError as error:
        found = contents.survey_after(()).findings
        eased = without_whole_gathers(contents.index, found)
        if not (count := len(found.noisy) - len(eased.noisy)):
            raise
        cause = str(error).removeprefix(f"{names(contents.reader.paths)}: ")
        contents.drop(["survey", *(f"step-{step.name}" for step in registry.STEPS)])
        warning = (
            f"{count} traces of wholly noisy shots or channels stay in the solve, since without "
            f"them {cause}."
        )
        _put_survey(runner, eased, [warning])
        _lay_out(runner, dry=dry)
    plan, source = contents.plan, names(contents.reader.paths)
    runner.resources.require(
        plan.methods[plan.default].task_bytes, f"{source}: one {plan.default} task"
    )


def _pieces_of(plan: Plan) -> list[str]:
    return ["index", "survey", *(f"step-{name}" for name in plan.steps)]


def make_index(reader: Reader, settings: Settings, resources: Resources, monitor: Monitor) -> Index:
    resources.require(reader.working_bytes, f"{reader.paths[0]}: reading one of its chunks")
    if listed := count_positions(settings.at):
        resources.require(listed * TARGET_BYTES, f"{settings.at[0]}: listing {listed:,} positions")
    if reader.grid is not None:
        return index_grid(reader, settings)
    table = read_table(reader, resources, monitor)
    with monitor.stage("fit"):
        return index_traces(reader, table, settings, needs_of(settings))


def read_table(
    reader: Reader, resources: Resources, monitor: Monitor, alive: Array | None = None
) -> TraceTable:
    """The header table of a trace file, with all-zero and NaN traces marked dead.

    `alive` spares the samples a second reading.
    """
    resources.require(reader.count * PLANNING_BYTES, f"{names(reader.paths)}: placing its traces")
    with monitor.stage("read", reader.count) as advance:
        table = reader.table()
        assert table is not None
        status = table.status.copy()
        for run in trace_runs(reader):
            live = is_alive(reader.read(run)) if alive is None else alive[run]
            status[run][(status[run] == Status.LIVE) & ~live] = Status.DEAD
            advance(run.stop - run.start)
    return replace(table, status=status)


def _is_screened(settings: Settings, sampling: Sampling) -> bool:
    """An explicit ball in frequency, and the paper's algorithms, take the traces as they are."""
    is_ours = settings.sigma == "auto" or settings.sigma_per == "gather"
    return is_ours and not settings.paper and not sampling.is_slice


def _screen(runner: Runner, *, dry: bool) -> Findings:
    index, settings, resources = runner.contents.index, runner.contents.settings, runner.resources
    gathers, unit_bytes = len(index.stored_gathers()), index.in_gathers.unit_bytes
    masks = gathers * index.layout.gathers.channels
    purpose = f"{names(index.reader.paths)}: reading one of its gathers"
    resources.require(unit_bytes * BLOCK_COPIES + 3 * masks, purpose)
    length, threads = resources.streaming(unit_bytes, masks)
    edits = _is_screened(settings, index.layout.sampling) and not dry
    length = min(length, gathers // (4 * threads) + 1)
    return screen_survey(index, settings, runner.measure("screen", None), length, edits=edits)


def _put_survey(runner: Runner, found: Findings, warnings: list[str]) -> None:
    contents, settings = runner.contents, runner.contents.settings
    is_screened = _is_screened(settings, contents.index.layout.sampling)
    with runner.monitor.stage("plan"):
        survey = survey_of(
            contents.index, found, settings, needs_of(settings), is_screened=is_screened
        )
        contents.put_survey(survey, [*contents.reader.notes, *warnings])


def _lay_out(runner: Runner, *, dry: bool) -> None:
    contents, settings = runner.contents, runner.contents.settings
    source, found = names(contents.reader.paths), contents.survey_after(()).findings
    if found.live.count - len(found.noisy) < 2:
        raise InputError(f"{source}: one live trace is too few to reconstruct from; give a gather")
    if not contents.survey_after(()).is_sampled:
        count = targets_of(contents.index, BARE).count
        needed = count * TARGET_BYTES + contents.table_bytes
        runner.resources.require(needed, f"{source}: planning {count:,} output positions")
    steps: tuple[str, ...] = ()
    measured = []
    for step in (step for step in registry.STEPS if not (dry and step.is_costly)):
        if not contents.has(f"step-{step.name}"):
            measure = runner.measure(step.name, steps)
            with blas_threads(1):  # as in a task, so that the result is the same on any machine
                contents.put_step(
                    step.name, step.estimate(contents.survey_after(steps), settings, measure)
                )
        measured.append(contents.step(step.name))
        steps += (step.name,) if measured[-1].arrays else ()
    with runner.monitor.stage("plan"):
        survey, layout = contents.survey_after(steps), contents.index.layout
        targets, counts = find_targets(survey, settings)
        is_slice, recorded = (
            layout.sampling.is_slice,
            found.live.count - layout.counts.get("merged", 0),
        )
        noise = 0 if is_slice else noise_floor(found.balanced_power) * len(found.power)
        spectra = [_on_axis(survey, power) for power in (found.power, found.balanced_power)]
        problem = Problem(
            survey=survey,
            wanted=_inside(
                survey, find_wanted(survey, targets, settings, needs_of(settings), noise)
            ),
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
    counts |= {"recorded": recorded, "noisy": len(found.noisy)}
    warnings = contents.survey_warnings + [text for each in measured for text in each.warnings]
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
    contents.put_plan(plan, targets, methods)


def _planned(problem: Problem, resources: Resources) -> tuple[list[Method], list[str]]:
    """And notes. Only the default must be able to do the job."""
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
    rows = ~gaps.is_extrapolated
    return Wanted(wanted.ids[rows], wanted.coordinates[rows], wanted.is_new[rows])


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
