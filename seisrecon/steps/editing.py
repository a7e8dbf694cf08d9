"""Trace editing: one pass over the gathers finds what is live, what is noise, and the spectrum.

Noisy traces are left out of the survey. Spikes are replaced by guesses, and never restored.
"""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.fft

from seisrecon.errors import InputError
from seisrecon.formats.positions import read_trace_list
from seisrecon.geometry.points import cells_of
from seisrecon.screening import Reason, noisy_traces, screen_gathers, spared_traces
from seisrecon.settings.model import Settings
from seisrecon.settings.repairing import RepairOptions
from seisrecon.steps.base import Measured, Step
from seisrecon.survey.arrangement import NONE, CellMask, blocks, is_among, matches
from seisrecon.survey.columns import ROWS
from seisrecon.survey.index import Index
from seisrecon.survey.intake import no_live_traces
from seisrecon.survey.parts import Measure, in_order
from seisrecon.survey.survey import Findings, Survey
from seisrecon.traces import Array, Arrays, Traces

SPECTRUM_VALUES = 4_000_000  # the spectrum is taken on a sample of about this many
SAMPLED_ENSEMBLES = 12
FEWEST_GATHERS = 16  # that are judged together, which shows what is usual for a station
SLICE_CELLS = 16_000_000  # in a part of a frequency slice, of which only the live ones are sought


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


def screening_parts(index: Index, *, edits: bool) -> tuple[list[tuple[Array, Array]], float]:
    """The parts, and the fraction of the screened traces that gives the spectrum.

    A part is a run of gathers that are judged together, with a mask of those that are screened.
    Without `edits`, only a few are screened, for the spectrum alone.
    """
    grid, sampling, stored = index.layout.gathers, index.layout.sampling, index.stored_gathers()
    stride = 1 if edits else max(1, len(stored) // SAMPLED_ENSEMBLES)
    chosen = stored[:0] if sampling.is_slice else stored[::stride]
    fraction = SPECTRUM_VALUES / max(1, len(chosen) * grid.channels * sampling.count)
    length = max(FEWEST_GATHERS, (SLICE_CELLS if sampling.is_slice else ROWS) // grid.channels)
    runs = np.array_split(stored, max(1, round(len(stored) / length)))
    return [(gathers, is_among(gathers, chosen)) for gathers in runs], fraction


def screen_part(
    index: Index,
    part: tuple[Array, Array],
    fraction: float,
    options: RepairOptions,
    length: int,
    threads: int,
) -> Arrays:
    """What `findings_of` needs of one run. It is read `length` gathers at a time."""
    gathers, is_chosen = part
    screen = partial(_read_and_screen, index, fraction=fraction, options=options)
    length = min(length, len(gathers) // (4 * threads) + 1) if threads > 1 else length
    runs = zip(blocks(gathers, length), blocks(is_chosen, length), strict=True)
    found = list(in_order(screen, runs, threads))
    empty = np.zeros((0, -(-index.layout.gathers.channels // 8)), np.uint8)
    bits = np.concatenate([empty, *(own for own, _ in found)])
    occupied = np.count_nonzero(bits, axis=1) > 0
    live = CellMask(gathers[occupied], bits[occupied])
    screened = [each for _, own in found for each in own]
    if is_chosen.any() and occupied.any() and not screened:  # the sample fell on empty ensembles
        some = live.ensembles[:SAMPLED_ENSEMBLES]
        screened = screen((some, np.ones(len(some), bool)))[1]
    judged = _judge_traces(index, live, screened, options) if screened else {}
    return {"ensembles": live.ensembles, "bits": live.bits} | judged


def findings_of(index: Index, found: Arrays, settings: Settings, *, edits: bool) -> Findings:
    """From the arrays of every `screen_part`, end to end."""
    if not len(found["ensembles"]):
        raise InputError(no_live_traces(index.reader))
    spectra = np.ones((2, index.layout.sampling.count // 2 + 1))
    if "spectra" in found and (count := found["sampled"].sum()):
        spectra = found["spectra"].sum(axis=0) / count
    findings = _unedited(CellMask(found["ensembles"], found["bits"]), *spectra)
    if edits and "noisy" in found:
        noisy, spikes = (index.scratch.order(found[name]) for name in ("noisy", "spike_traces"))
        orders = dict.fromkeys(("noisy", "reasons"), noisy)
        orders |= dict.fromkeys(("spike_traces", "spike_samples", "spike_values"), spikes)
        edited: dict[str, Any] = {
            name: index.scratch.take(found[name], rows) for name, rows in orders.items()
        }
        findings = replace(findings, **edited)
    if edits and "spared" in found and not settings.replace_recorded:
        findings = replace(findings, kept=found["spared"])
    return _with_lists(index, findings, settings)


def without_whole_gathers(index: Index, found: Findings) -> Findings:
    """Let wholly noisy ensembles and channels in again, since not every method fills them."""
    if not len(found.noisy):
        return found
    channels, is_noisy = index.layout.gathers.channels, found.reasons != Reason.KILLED
    gathers, channel = np.divmod(index.gather_cells(found.noisy), channels)
    rows, left = np.searchsorted(found.live.ensembles, gathers), found.live.mask(channels)
    left[rows[is_noisy], channel[is_noisy]] = False
    in_gathers, in_channels = (np.count_nonzero(left, axis=axis) > 0 for axis in (1, 0))
    stays = ~is_noisy | (in_gathers[rows] & in_channels[channel])
    return replace(found, noisy=found.noisy[stays], reasons=found.reasons[stays])


def _read_and_screen(
    index: Index, part: tuple[Array, Array], fraction: float, options: RepairOptions
) -> tuple[Array, list[_Screened]]:
    """The live cells of some gathers, as bits, and what screening finds in the chosen ones."""
    gathers, is_chosen = part
    values, live = index.in_gathers.read_units(gathers)
    bits = np.packbits(live.reshape(len(gathers), -1), axis=1)
    is_asked: Array = is_chosen & bits.any(axis=1)
    if not is_asked.any():
        return bits, []
    values = values.reshape(len(gathers), *index.layout.gathers.channel_shape, -1)
    live, rows = live.reshape(values.shape[:-1]), slice(None) if is_asked.all() else is_asked
    return bits, [_screen(gathers[rows], values[rows], live[rows], fraction, options)]


def _screen(
    ensembles: Array, values: Array, live: Array, fraction: float, options: RepairOptions
) -> _Screened:
    found, cells = screen_gathers(values, live, options), cells_of(ensembles, live[0].size)
    repaired = found.repaired.reshape(live.size, -1)
    rows, samples = np.divmod(np.flatnonzero(found.bad), repaired.shape[1])
    is_sampled = live.reshape(len(live), -1).copy()
    for ensemble, own in zip(ensembles.tolist(), is_sampled, strict=True):
        draws = np.random.default_rng(ensemble).random(np.count_nonzero(own))
        own[own.copy()] = draws <= max(fraction, draws.min())
    sampled = np.flatnonzero(is_sampled)
    powers = np.abs(scipy.fft.rfft(repaired[sampled].astype(float))) ** 2
    spikes = cells[rows], samples.astype(np.int32), repaired[rows, samples]
    features = found.features.reshape(live.size, -1)
    return _Screened(ensembles, *spikes, features, cells[sampled], powers)


def _judge_traces(
    index: Index, live: CellMask, screened: list[_Screened], options: RepairOptions
) -> Arrays:
    """Judge each trace beside its neighbours in other gathers."""
    grid, traces_in = index.layout.gathers, index.in_gathers.first_traces
    whole = _Screened(*map(np.concatenate, zip(*screened, strict=True)))
    rows = np.searchsorted(live.ensembles, whole.ensembles)
    is_live, traces = live.mask(grid.channels, rows), traces_in(live.cells(grid.channels, rows))
    features = whole.features.reshape(len(rows), grid.channels, -1)
    positions = index.coordinates(traces) if index.layout.has_own_gathers else None
    reasons = noisy_traces(grid, whole.ensembles, is_live, features, options, positions)[is_live]
    is_spared = spared_traces(grid, whole.ensembles, is_live, features, options, positions)[is_live]
    order = np.flatnonzero(reasons)[np.argsort(traces[reasons != 0])]
    noisy, spiked = traces[order], traces_in(whole.cells)
    powers = whole.powers[
        ~is_among(traces_in(whole.sampled_cells), noisy) & whole.powers.any(axis=1)
    ]
    is_sound = ~is_among(spiked, noisy)
    balanced = powers / powers.sum(axis=1, keepdims=True)
    return {
        "noisy": noisy,
        "reasons": reasons[order].astype(np.uint8),
        "spared": traces[is_spared],
        "spike_traces": spiked[is_sound],
        "spike_samples": whole.samples[is_sound],
        "spike_values": whole.values[is_sound],
        "spectra": np.array([[powers.sum(axis=0), balanced.sum(axis=0)]]),
        "sampled": np.array([len(powers)]),
    }


def _unedited(live: CellMask, power: Array, balanced_power: Array) -> Findings:
    spikes = NONE, np.zeros(0, np.int32), np.zeros(0, np.float32)
    return Findings(live, NONE, np.zeros(0, np.uint8), *spikes, NONE, power, balanced_power)


def _with_lists(index: Index, found: Findings, settings: Settings) -> Findings:
    """Apply --keep and --kill. A kept trace that is noisy still stays out of the model."""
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
    kept = np.union1d(keep, np.setdiff1d(found.kept, kill))
    return replace(found, noisy=noisy, reasons=reasons, kept=kept)
