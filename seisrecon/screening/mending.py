"""After the solve, decide what becomes of each suspect sample of one gather."""

from dataclasses import dataclass

import numpy as np

from seisrecon.screening.bursts import in_bursts
from seisrecon.screening.gather import screen_gather
from seisrecon.screening.neighbours import find_neighbours
from seisrecon.screening.readmit import WIDEST_GAIN, confirm, unexplained
from seisrecon.screening.reasons import WHOLLY_REPLACED, Reason, is_sought
from seisrecon.screening.salvage import salvage
from seisrecon.screening.sensitivity import Sensitivity
from seisrecon.settings.repairing import RepairOptions
from seisrecon.traces import Array

NEIGHBOURS = 4  # that show what a trace should look like; more would blur a steep event


@dataclass(frozen=True)
class Suspicions:
    """What is held against a gather of (*channel_shape, samples)."""

    spikes: Array  # like the gather, bool: the screen's spikes and bursts
    guesses: Array  # like the gather: the best value for each of those samples
    noisy: Array  # (*channel_shape,) what `noisy_traces` said; the model has not seen these
    doubted: Array  # (*channel_shape,) bool: traces that most of the solve's frequencies rejected


@dataclass(frozen=True)
class Mended:
    values: Array  # like the gather; only the outliers differ from what was recorded
    outliers: Array  # like the gather, bool
    reasons: Array  # (*channel_shape,) uint8 of Reason


def mend_gather(
    recorded: Array, model: Array, live: Array, suspicions: Suspicions, options: RepairOptions
) -> Mended:
    """Where a method has no model of a trusted trace, `model` holds that trace, despiked."""
    is_noisy = (suspicions.noisy != 0) & live
    confirmed = confirm(recorded, model, live, suspicions.spikes | is_noisy[..., None])
    outliers = confirmed & suspicions.spikes
    values = np.where(outliers, suspicions.guesses, recorded)
    reasons = _brief_reasons(outliers)

    traces, predicted, codes = values[live], model[live], suspicions.noisy[live]
    is_suspect = (is_noisy & confirmed.all(axis=-1))[live]
    is_doubted = suspicions.doubted[live] & (codes == 0)
    if not (is_suspect.any() or is_doubted.any()):
        return Mended(values, outliers, reasons)
    neighbours = find_neighbours(live[None], NEIGHBOURS).index
    if is_doubted.any():
        is_doubted = unexplained(traces, predicted, is_doubted)
        is_suspect |= is_doubted & ~_is_apex(traces, predicted, neighbours, is_suspect | is_doubted)

    sound = np.where(is_suspect[:, None], predicted, traces)
    sensitivity, places = Sensitivity(options.sensitivity), np.argwhere(live)
    for row in np.flatnonzero(is_suspect):
        trace, guess, beside = (
            a.astype(np.float64) for a in (traces[row], predicted[row], sound[neighbours[row]])
        )
        repaired, reason = salvage(trace, guess, beside, codes[row], sensitivity)
        if reason and is_sought(reason, options):
            place = tuple(places[row])
            values[place], outliers[place], reasons[place] = repaired, True, reason
    return _despiked(Mended(values, outliers, reasons), live, is_noisy, options)


def _despiked(mended: Mended, live: Array, is_noisy: Array, options: RepairOptions) -> Mended:
    """Spikes on a suspect trace can be told only once its main fault is gone."""
    asked = is_noisy & ~np.isin(mended.reasons, WHOLLY_REPLACED)
    if not asked.any():
        return mended
    found = screen_gather(mended.values, live, options)
    bad = found.bad & asked[..., None]
    reasons = np.where(mended.reasons, mended.reasons, _brief_reasons(bad))
    return Mended(np.where(bad, found.repaired, mended.values), mended.outliers | bad, reasons)


def _brief_reasons(outliers: Array) -> Array:
    """SPIKES or BURST for each trace with outliers."""
    has_any = outliers.any(axis=-1)
    reasons = np.zeros(has_any.shape, np.uint8)
    has_burst = in_bursts(outliers[has_any]).any(axis=1)
    reasons[has_any] = np.where(has_burst, Reason.BURST, Reason.SPIKES)
    return reasons


def _is_apex(traces: Array, model: Array, neighbours: Array, is_suspect: Array) -> Array:
    """Traces that tower over the model beside the strongest sound one, as at the source.

    The screen, which knows the offsets, has passed them, and no smooth model could follow them.
    """
    own, modelled = (np.square(a, dtype=np.float64).sum(axis=1) for a in (traces, model))
    strongest = np.argmax(own * ~is_suspect)
    return (neighbours == strongest).any(axis=1) & (own > WIDEST_GAIN**2 * modelled)
