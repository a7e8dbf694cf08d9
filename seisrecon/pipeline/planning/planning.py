"""Make the plan: what is noise, the band, where a model is needed, and each method's tasks."""

from dataclasses import replace

import numpy as np

from seisrecon.errors import InputError
from seisrecon.formats.positions import read_trace_list
from seisrecon.pipeline.execute.monitor import Monitor
from seisrecon.pipeline.execute.resources import BLOCK_COPIES, Resources
from seisrecon.pipeline.intake import Intake, names
from seisrecon.pipeline.plan import Plan, Share
from seisrecon.pipeline.planning.band import check_sampling, choose_bins, far_moves
from seisrecon.pipeline.planning.examination import Examination, candidate_gathers, examine
from seisrecon.pipeline.planning.flow import with_mutes, with_shifts
from seisrecon.pipeline.planning.sharing import is_sampled, share_out
from seisrecon.pipeline.planning.sites import with_sites, with_targets, with_wanted
from seisrecon.pipeline.survey import Survey
from seisrecon.pipeline.tables import Findings, Tables
from seisrecon.screening import noise_floor
from seisrecon.screening.reasons import Reason
from seisrecon.settings.model import Settings
from seisrecon.traces import Array


def make_plan(
    intake: Intake, settings: Settings, resources: Resources, monitor: Monitor, *, dry: bool = False
) -> tuple[Plan, Tables]:
    """A dry plan only estimates: it skips most of the screening."""
    survey, sampling = intake.survey, intake.survey.placing.sampling
    source, channels = names(survey.reader.paths), survey.placing.gathers.channels
    check_sampling(source, sampling, settings)
    streamed = survey.in_gathers.unit_bytes * BLOCK_COPIES
    streamed += 3 * len(candidate_gathers(survey)) * channels
    resources.require(streamed, f"{source}: reading one of its gathers")
    by_gather = settings.sigma_per == "gather" and not sampling.is_slice
    screen = (settings.sigma == "auto" or by_gather) and not settings.paper
    found = examine(survey, settings, resources, monitor, screen=screen and not dry)
    survey, found = _edited(survey, found, settings)
    warnings = list(survey.reader.notes)
    with monitor.stage("plan"):
        try:
            plan, tables = _lay_out(intake, survey, found, settings, resources, screen=screen)
        except InputError as error:
            if not (whole := _wholly_noisy(found)).any():
                raise
            found = replace(found, noisy=found.noisy * ~whole)
            plan, tables = _lay_out(intake, survey, found, settings, resources, screen=screen)
            warnings.append(
                f"{np.count_nonzero(whole)} traces of wholly noisy shots or channels stay in the "
                f"solve, since without them {str(error).removeprefix(f'{source}: ')}."
            )
    if plan.usual != "kriging":
        warnings += far_moves(intake.geometry, sampling, found.power)
    plan.warnings = warnings
    resources.require(plan.shares[plan.usual].task_bytes, f"{source}: one {plan.usual} task")
    return plan, tables


def _lay_out(
    intake: Intake,
    survey: Survey,
    found: Examination,
    settings: Settings,
    resources: Resources,
    *,
    screen: bool,
) -> tuple[Plan, Tables]:
    source, is_slice = names(survey.reader.paths), survey.placing.sampling.is_slice
    noise = 0 if is_slice else noise_floor(found.balanced_power) * len(found.power)
    if np.count_nonzero(found.live) - np.count_nonzero(found.noisy) < 2:
        raise InputError(f"{source}: one live trace is too few to reconstruct from; give a gather")
    sampled = is_sampled(survey, settings)
    survey = with_sites(_with_findings(survey, found), found, settings, sampled=sampled)
    survey, notes = with_shifts(survey, settings)
    survey, said = with_mutes(survey, found, settings)
    spectra = [_on_axis(survey, power) for power in (found.power, found.balanced_power)]
    findings = replace(survey.findings, power=spectra[0])
    survey = replace(survey, tables=replace(survey.tables, findings=findings))
    band = choose_bins(source, survey.placing.solved_sampling, spectra, settings)
    survey, counts = with_targets(survey, found, settings)
    survey = with_wanted(survey, found, settings, noise, sampled=sampled)
    try:
        shares, tables = share_out(survey, band, noise, settings, sampled=sampled)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    recorded = int(np.count_nonzero(found.live)) - intake.counts.get("merged", 0)
    counts |= {"recorded": recorded, "noisy": len(findings.noisy)}
    plan = Plan(
        placing=survey.placing,
        shares=_within_memory(shares, resources, notes),
        is_sampled=sampled,
        band=band,
        screened=screen and not is_slice,
        noise_share=noise,
        counts={"live": recorded} | intake.counts | counts,
        geometry=intake.geometry,
        format=survey.reader.description,
        notes=[*intake.notes, *notes, *said],
        warnings=[],
    )
    return plan, replace(tables, coordinates=None) if sampled else tables


def _within_memory(
    shares: dict[str, Share], resources: Resources, notes: list[str]
) -> dict[str, Share]:
    fitting: dict[str, Share] = {}
    for name, share in shares.items():
        try:
            resources.require(share.task_bytes * bool(fitting), f"one {name} task")
            fitting[name] = share
        except InputError as error:
            notes.append(f"The {name} method was not tried: {error}.")
    return fitting


def _edited(survey: Survey, found: Examination, settings: Settings) -> tuple[Survey, Examination]:
    """The user has the last word. A kept trace that is noisy still stays out of the model."""
    keep, kill = (
        read_trace_list(path, survey.reader.count) if path else np.zeros(0, np.int64)
        for path in (settings.keep, settings.kill)
    )
    if len(both := np.intersect1d(keep, kill)):
        raise InputError(
            f"trace {both[0] + 1} is in both {settings.keep} and {settings.kill}; take it off one"
        )
    gathers, channels = np.divmod(survey.gather_cells(kill), survey.placing.gathers.channels)
    rows = np.searchsorted(found.ensembles, gathers).clip(max=len(found.ensembles) - 1)
    is_live = (found.ensembles[rows] == gathers) & found.live[rows, channels]
    found.noisy[rows[is_live], channels[is_live]] = Reason.KILLED
    return replace(survey, tables=replace(survey.tables, kept=keep if len(keep) else None)), found


def _with_findings(survey: Survey, found: Examination) -> Survey:
    rows, channels = np.nonzero(found.noisy) if found.noisy.any() else np.zeros((2, 0), int)
    findings = Findings(
        recorded=found.ensembles,
        noisy=found.ensembles[rows] * survey.placing.gathers.channels + channels,
        reasons=found.noisy[rows, channels],
        power=found.power,
        **found.spikes,
    )
    return replace(survey, tables=replace(survey.tables, findings=findings))


def _on_axis(survey: Survey, power: Array) -> Array:
    """A spectrum of the input's traces, at the frequencies of the solve."""
    sampling = survey.placing.sampling
    if survey.placing.padding == (0, 0):
        return power
    own = np.fft.rfftfreq(sampling.count, sampling.dt or 1)
    return np.asarray(np.interp(survey.placing.frequencies, own, power))


def _wholly_noisy(found: Examination) -> Array:
    """The traces of ensembles and channels that have none left, which not every method can fill."""
    is_noisy = (found.noisy != 0) & (found.noisy != Reason.KILLED)
    usable = found.live & ~is_noisy
    return np.asarray(is_noisy & ~(usable.any(axis=1, keepdims=True) & usable.any(axis=0)))
