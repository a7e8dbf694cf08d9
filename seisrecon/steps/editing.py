"""Trace editing: one pass over the gathers finds what is live, what is noise, and the spectrum.

Noisy traces are left out of the survey. Spikes are replaced by guesses, and never restored.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.fft

from seisrecon.errors import InputError
from seisrecon.formats.positions import read_trace_list
from seisrecon.geometry.points import cells_of
from seisrecon.screening import Reason, noisy_traces, screen_gathers
from seisrecon.settings.model import Settings
from seisrecon.settings.repairing import RepairOptions
from seisrecon.steps.base import Measured, Step
from seisrecon.survey.arrangement import NONE, CellMask, blocks, is_among, matches
from seisrecon.survey.index import Index
from seisrecon.survey.intake import no_live_traces
from seisrecon.survey.parts import Measure
from seisrecon.survey.survey import Findings, Survey
from seisrecon.traces import Array, Traces

SPECTRUM_VALUES = 4_000_000  # the spectrum is taken on a sample of about this many
SAMPLED_ENSEMBLES = 12


class Despiking(Step):
    """Its measurements are the survey's findings."""

    name = "despiking"
    moves_samples = is_restored = False

    @classmethod
    def estimate(cls, survey: Survey, settings: Settings, measure: Measure) -> Measured:
        count = len(survey.findings.spike_traces)
        return Measured({"count": np.array(count)} if count else {})

    def remove(self, data: Traces) -> Traces:
        rows, samples, guesses = spikes_in(self.survey.findings, data.ids)
        if not len(rows):
            return data
        unknown = np.zeros(data.values.shape, bool) if data.unknown is None else data.unknown
        data.values[rows, samples], unknown[rows, samples] = guesses, True
        return replace(data, unknown=unknown)

    def restore(self, data: Traces) -> Traces:
        return data


def spikes_in(findings: Findings, traces: Array) -> tuple[Array, Array, Array]:
    """The row of `traces`, the sample and the guess of each spike."""
    rows, found = matches(findings.spike_traces, traces)
    return rows, findings.spike_samples[found], findings.spike_values[found]


class _Screened(NamedTuple):
    ensembles: Array
    cells: Array
    samples: Array
    values: Array
    features: Array
    sampled_cells: Array
    powers: Array


def screen_survey(
    index: Index, settings: Settings, measure: Measure, length: int, *, edits: bool
) -> Findings:
    """In parts of `length` gathers. Unless it `edits`, a few are screened for their spectrum."""
    grid, sampling, stored = index.layout.gathers, index.layout.sampling, index.stored_gathers()
    stride = 1 if edits else max(1, len(stored) // SAMPLED_ENSEMBLES)
    chosen = stored[:0] if sampling.is_slice else stored[::stride]
    share = SPECTRUM_VALUES / max(1, len(chosen) * grid.channels * sampling.count)
    look = partial(_look, share=share, options=settings)
    parts = [(gathers, is_among(gathers, chosen)) for gathers in blocks(stored, length)]
    found = measure(look, parts, light=True)
    bits = np.concatenate([part[0] for part in found]) if found else np.zeros((0, 1), np.uint8)
    occupied = np.count_nonzero(bits, axis=1) > 0
    if not occupied.any():
        raise InputError(no_live_traces(index.reader))
    live, screened = CellMask(stored[occupied], bits[occupied]), [s for f in found for s in f[1]]
    if len(chosen) and not screened:  # the sample fell on empty ensembles
        gathers = live.ensembles[:SAMPLED_ENSEMBLES]
        screened = look(index, (gathers, np.ones(len(gathers), bool)))[1]
    findings = _conclude(index, live, screened, settings)
    if not edits:
        findings = _unedited(live, findings.power, findings.balanced_power)
    return _with_lists(index, findings, settings)


def without_whole_gathers(index: Index, found: Findings) -> Findings:
    """Let wholly noisy ensembles and channels in again, since not every method fills them."""
    channels, is_noisy = index.layout.gathers.channels, found.reasons != Reason.KILLED
    gathers, channel = np.divmod(index.gather_cells(found.noisy), channels)
    rows, left = np.searchsorted(found.live.ensembles, gathers), found.live.mask(channels)
    left[rows[is_noisy], channel[is_noisy]] = False
    stays = ~is_noisy | (left.any(axis=1)[rows] & left.any(axis=0)[channel])
    return replace(found, noisy=found.noisy[stays], reasons=found.reasons[stays])


def _look(
    index: Index, part: tuple[Array, Array], share: float, options: RepairOptions
) -> tuple[Array, list[_Screened]]:
    """The live cells of some gathers, as bits, and what screening finds in the chosen ones."""
    gathers, is_chosen = part
    values, live = index.in_gathers.read_units(gathers)
    bits = np.packbits(live.reshape(len(gathers), -1), axis=1)
    if not (is_asked := is_chosen & bits.any(axis=1)).any():
        return bits, []
    values = values.reshape(len(gathers), *index.layout.gathers.channel_shape, -1)
    live, rows = live.reshape(values.shape[:-1]), slice(None) if is_asked.all() else is_asked
    return bits, [_screen(gathers[rows], values[rows], live[rows], share, options)]


def _screen(
    ensembles: Array, values: Array, live: Array, share: float, options: RepairOptions
) -> _Screened:
    found, cells = screen_gathers(values, live, options), cells_of(ensembles, live[0].size)
    repaired = found.repaired.reshape(live.size, -1)
    rows, samples = np.divmod(np.flatnonzero(found.bad), repaired.shape[1])
    is_sampled = live.reshape(len(live), -1).copy()
    for ensemble, own in zip(ensembles.tolist(), is_sampled, strict=True):
        draws = np.random.default_rng(ensemble).random(np.count_nonzero(own))
        own[own.copy()] = draws <= max(share, draws.min())
    sampled = np.flatnonzero(is_sampled)
    powers = np.abs(scipy.fft.rfft(repaired[sampled].astype(float))) ** 2
    spikes = cells[rows], samples.astype(np.int32), repaired[rows, samples]
    features = found.features.reshape(live.size, -1)
    return _Screened(ensembles, *spikes, features, cells[sampled], powers)


def _conclude(
    index: Index, live: CellMask, screened: list[_Screened], options: RepairOptions
) -> Findings:
    """Judge each trace beside its neighbours in other gathers."""
    if not screened:
        return _unedited(live, np.ones(1), np.ones(1))
    grid, traces_in = index.layout.gathers, index.in_gathers.first_traces
    whole = _Screened(*map(np.concatenate, zip(*screened, strict=True)))
    rows = np.searchsorted(live.ensembles, whole.ensembles)
    is_live, traces = live.mask(grid.channels, rows), traces_in(live.cells(grid.channels, rows))
    features = whole.features.reshape(len(rows), grid.channels, -1)
    positions = index.coordinates(traces) if index.layout.has_own_gathers else None
    reasons = noisy_traces(grid, whole.ensembles, is_live, features, options, positions)[is_live]
    order = np.flatnonzero(reasons)[np.argsort(traces[reasons != 0])]
    noisy, spiked = traces[order], traces_in(whole.cells)
    powers = whole.powers[
        ~is_among(traces_in(whole.sampled_cells), noisy) & whole.powers.any(axis=1)
    ]
    powers = powers if len(powers) else np.ones_like(whole.powers[:1])
    spikes = np.flatnonzero(~is_among(spiked, noisy))
    spikes = spikes[np.argsort(spiked[spikes], kind="stable")]
    return Findings(
        live=live,
        noisy=noisy,
        reasons=reasons[order].astype(np.uint8),
        spike_traces=spiked[spikes],
        spike_samples=whole.samples[spikes],
        spike_values=whole.values[spikes],
        kept=NONE,
        power=powers.mean(axis=0),
        balanced_power=(powers / powers.sum(axis=1, keepdims=True)).mean(axis=0),
    )


def _unedited(live: CellMask, power: Array, balanced_power: Array) -> Findings:
    spikes = NONE, np.zeros(0, np.int32), np.zeros(0, np.float32)
    return Findings(live, NONE, np.zeros(0, np.uint8), *spikes, NONE, power, balanced_power)


def _with_lists(index: Index, found: Findings, settings: Settings) -> Findings:
    """The user has the last word. A kept trace that is noisy still stays out of the model."""
    keep, kill = (
        read_trace_list(path, index.layout.traces) if path else NONE
        for path in (settings.keep, settings.kill)
    )
    if len(both := np.intersect1d(keep, kill)):
        raise InputError(
            f"trace {both[0] + 1} is in both {settings.keep} and {settings.kill}; take it off one"
        )
    cells = index.gather_cells(kill)
    kill = index.in_gathers.first_traces(
        cells[found.live.holds(cells, index.layout.gathers.channels)]
    )
    noisy, rows = np.unique(np.r_[kill, found.noisy], return_index=True)
    reasons = np.r_[np.full(len(kill), Reason.KILLED, np.uint8), found.reasons][rows]
    return replace(found, noisy=noisy, reasons=reasons, kept=keep)
