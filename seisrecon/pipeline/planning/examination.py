"""One pass over the survey before solving: what is live, what is noise, and the spectrum."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.fft

from seisrecon.errors import InputError
from seisrecon.geometry.planar import used
from seisrecon.geometry.points import cells_of
from seisrecon.pipeline.execute.monitor import Monitor
from seisrecon.pipeline.execute.resources import Resources
from seisrecon.pipeline.execute.streaming import blocks, in_order
from seisrecon.pipeline.intake import no_live_traces
from seisrecon.pipeline.survey import Survey
from seisrecon.screening import noisy_traces, screen_gather
from seisrecon.settings.repairing import RepairOptions
from seisrecon.traces import Array

SPECTRUM_VALUES = 4_000_000  # the spectrum is taken on a sample of about this many
SAMPLED_ENSEMBLES = 12


@dataclass(frozen=True)
class Examination:
    ensembles: Array  # those with live traces
    live: Array  # (ensembles, channels)
    noisy: Array  # like live: the Reason of each suspect, or 0
    spikes: dict[str, Array]  # spike_cells (sorted), spike_samples, and spike_values to put there
    power: Array  # the mean spectrum of good traces
    balanced_power: Array  # the same with each trace at unit energy


class _Screened(NamedTuple):
    cells: Array
    samples: Array
    values: Array
    features: Array
    sampled_cells: Array
    powers: Array


def candidate_gathers(survey: Survey) -> Array:
    """Those that may have live traces."""
    if (index := survey.in_gathers.index) is not None:
        return used(index.cells // survey.placing.gathers.channels)
    stored = survey.reader.stored_ensembles()
    return np.arange(survey.grid.ensembles) if stored is None else np.asarray(stored)


def examine(
    survey: Survey, options: RepairOptions, resources: Resources, monitor: Monitor, *, screen: bool
) -> Examination:
    """Without `screen`, a few ensembles are screened for the spectrum's sake alone."""
    grid, sampling = survey.placing.gathers, survey.placing.sampling
    candidates = candidate_gathers(survey)
    stride = 1 if screen else max(1, len(candidates) // SAMPLED_ENSEMBLES)
    chosen = set() if sampling.is_slice else set(candidates[::stride].tolist())
    share = SPECTRUM_VALUES / max(1, len(chosen) * grid.channels * sampling.count)

    def look(ensembles: Array) -> tuple[Array, dict[int, _Screened]]:
        values, live = survey.in_gathers.read_units(ensembles)
        values = values.reshape(len(ensembles), *grid.channel_shape, -1)
        live = live.reshape(values.shape[:-1])
        return live, {
            ensemble: _screen(ensemble, values[row], live[row], share, options)
            for row, ensemble in enumerate(ensembles.tolist())
            if ensemble in chosen and live[row].any()
        }

    live, findings, done = np.empty((len(candidates), grid.channels), bool), {}, 0
    length, threads = resources.streaming(survey.in_gathers.unit_bytes, live.nbytes)
    length = min(length, len(candidates) // (4 * threads) + 1)
    with monitor.stage("screen", len(candidates)) as advance:
        for alive, found in in_order(look, blocks(candidates, length), threads):
            live[done : done + len(alive)] = alive.reshape(len(alive), -1)
            findings.update(found)
            done += len(alive)
            advance(len(alive))
        occupied = live.any(axis=1)
        if not occupied.any():
            raise InputError(no_live_traces(survey.reader))
        ensembles, live = candidates[occupied], live if occupied.all() else live[occupied]
        if chosen and not findings:  # the sample fell on empty ensembles
            chosen.update(ensembles[:SAMPLED_ENSEMBLES].tolist())
            findings = look(ensembles[:SAMPLED_ENSEMBLES])[1]
        return _conclude(survey, ensembles, live, findings, options, keep=screen)


def _screen(
    ensemble: int, values: Array, live: Array, share: float, options: RepairOptions
) -> _Screened:
    found = screen_gather(values, live, options)
    repaired = found.repaired.reshape(live.size, -1)
    channels, samples = np.nonzero(found.bad.reshape(repaired.shape))
    first = ensemble * live.size
    alive = np.flatnonzero(live)
    draws = np.random.default_rng(ensemble).random(len(alive))
    sampled = alive[draws <= max(share, draws.min())]
    powers = np.abs(scipy.fft.rfft(repaired[sampled].astype(float))) ** 2
    features = found.features.reshape(live.size, -1)
    guesses = repaired[channels, samples]
    return _Screened(
        first + channels, samples.astype(np.int32), guesses, features, first + sampled, powers
    )


def _conclude(
    survey: Survey,
    ensembles: Array,
    live: Array,
    findings: dict[int, _Screened],
    options: RepairOptions,
    *,
    keep: bool,
) -> Examination:
    grid, noisy = survey.placing.gathers, np.zeros(live.shape, np.uint8)
    kinds = {"spike_cells": "i8", "spike_samples": "i4", "spike_values": "f4"}
    spikes = {name: np.zeros(0, kind) for name, kind in kinds.items()}
    if not findings:
        return Examination(ensembles, live, noisy, spikes, np.ones(1), np.ones(1))
    screened = np.array(list(findings))
    whole = _Screened(*map(np.concatenate, zip(*findings.values(), strict=True)))
    rows = np.searchsorted(ensembles, screened)
    features = whole.features.reshape(len(rows), grid.channels, -1)
    positions = None
    if survey.tables.gather_cells is not None:
        cells = cells_of(screened, grid.channels)[live[rows].ravel()]
        positions = survey.coordinates(survey.in_gathers.first_traces(cells))
    noisy[rows] = noisy_traces(grid, screened, live[rows], features, options, positions)

    def is_good(cells: Array) -> Array:
        ensemble, channel = np.divmod(cells, grid.channels)
        return np.asarray(noisy[np.searchsorted(ensembles, ensemble), channel] == 0)

    powers = whole.powers[is_good(whole.sampled_cells) & whole.powers.any(axis=1)]
    powers = powers if len(powers) else np.ones_like(whole.powers[:1])
    balanced = (powers / powers.sum(axis=1, keepdims=True)).mean(axis=0)
    if keep:
        good = is_good(whole.cells)
        spikes = {name: column[good] for name, column in zip(spikes, whole[:3], strict=True)}
    return Examination(ensembles, live, noisy * keep, spikes, powers.mean(axis=0), balanced)
