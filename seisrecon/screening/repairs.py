"""After the solve, decide what becomes of each suspect trace and sample of one gather.

A suspect that the model fits as well as it fits the sound data is readmitted. Each of the others
gets the gentlest repair that explains its fault, and only failing that is replaced by the model.
"""

from dataclasses import dataclass

import numpy as np

from seisrecon.screening.bursts import in_bursts
from seisrecon.screening.envelopes import BLOCK, around, blocks, locate, runs
from seisrecon.screening.gather import screen_gather
from seisrecon.screening.neighbours import find_neighbours
from seisrecon.screening.policy import DEFAULT_POLICY, Policy
from seisrecon.screening.reasons import NARROW_BANDS, WHOLLY_REPLACED, Reason
from seisrecon.screening.time_frequency import DROWNED, find_drowned
from seisrecon.screening.tones import Steady, fit_steady, without_tones
from seisrecon.settings.repairing import RepairOptions
from seisrecon.traces import Array

NEIGHBOURS = 4  # that show what a trace should look like; more would blur a steep event

REACH = 16  # samples on each side whose misfit a suspect sample is compared with
SAMPLE_MISFIT = 4.0  # times their mean square
TRACE_MISFIT = 1.5  # times the mean square misfit of the trusted traces nearby
CLOSE_FIT = 0.1  # a squared misfit under this fraction of the model's power always passes
COMPARED = 6  # trusted traces nearby
WIDEST_GAIN = 6.0  # of a sound trace over the model, or under it
SAME_SHOT = 0.5  # the correlation with the model of a shot that differs only in strength
UNEXPLAINED = 0.5  # of a trace's energy

ALIKE = 0.5  # the correlation with the model that shows a trace to be signal
GOOD = 0.3  # the relative misfit under which the model is subtracted before hum is fitted
BURIED = 200  # times the signal's power: no filter finds it under such noise, so none is tried
WORTH = 0.1  # of a trace's power: the least noise that is filtered, since filters cost signal


@dataclass(frozen=True)
class Suspicions:
    """What the screen and the solve suspect in a gather of (*channel_shape, samples)."""

    spikes: Array  # like the gather, bool: the screen's spikes and bursts
    guesses: Array  # like the gather: the best value for each of those samples
    noisy: Array  # (*channel_shape,) what `noisy_traces` said; the model has not seen these
    doubted: Array  # (*channel_shape,) bool: traces that most of the solve's frequencies rejected


@dataclass(frozen=True)
class Repaired:
    values: Array  # like the gather; only the outliers differ from what was recorded
    outliers: Array  # like the gather, bool
    reasons: Array  # (*channel_shape,) uint8 of Reason


def repair_gather(
    recorded: Array, model: Array, live: Array, suspicions: Suspicions, options: RepairOptions
) -> Repaired:
    """Where a method has no model of a trusted trace, `model` holds that trace, despiked."""
    is_noisy = (suspicions.noisy != 0) & live
    policy = Policy.of(options)
    confirmed = confirm(recorded, model, live, suspicions.spikes | is_noisy[..., None], policy)
    outliers = confirmed & suspicions.spikes
    values = np.where(outliers, suspicions.guesses, recorded)
    reasons = brief_reasons(outliers)

    traces, predicted, codes = values[live], model[live], suspicions.noisy[live]
    is_suspect = (is_noisy & confirmed.all(axis=-1))[live]
    is_doubted = suspicions.doubted[live] & (codes == 0)
    if not (is_suspect.any() or is_doubted.any()):
        return Repaired(values, outliers, reasons)
    neighbours = find_neighbours(live[None], NEIGHBOURS).index
    if is_doubted.any():
        is_doubted = unexplained(traces, predicted, is_doubted, policy)
        is_doubted = _unlike_neighbours(traces, neighbours, is_doubted, is_suspect)
        is_suspect |= is_doubted & ~_is_apex(traces, predicted, neighbours, is_suspect | is_doubted)

    sound = np.where(is_suspect[:, None], predicted, traces)
    places = np.argwhere(live)
    for row in np.flatnonzero(is_suspect):
        trace, guess, beside = (
            a.astype(np.float64) for a in (traces[row], predicted[row], sound[neighbours[row]])
        )
        repaired, reason = _gentlest_repair(trace, guess, beside, codes[row], policy)
        if reason and policy.seeks(reason):
            place = tuple(places[row])
            values[place], outliers[place], reasons[place] = repaired, True, reason
    return _despiked(Repaired(values, outliers, reasons), live, is_noisy, options)


def _despiked(edited: Repaired, live: Array, is_noisy: Array, options: RepairOptions) -> Repaired:
    """Spikes on a suspect trace can be told only once its main fault is gone."""
    asked = is_noisy & ~np.isin(edited.reasons, WHOLLY_REPLACED)
    if not asked.any():
        return edited
    found = screen_gather(edited.values, live, options)
    bad = found.bad & asked[..., None]
    reasons = np.where(edited.reasons, edited.reasons, brief_reasons(bad))
    return Repaired(np.where(bad, found.repaired, edited.values), edited.outliers | bad, reasons)


def brief_reasons(outliers: Array) -> Array:
    """SPIKES or BURST for each trace with outliers."""
    has_any = outliers.any(axis=-1)
    reasons = np.zeros(has_any.shape, np.uint8)
    has_burst = in_bursts(outliers[has_any]).any(axis=1)
    reasons[has_any] = np.where(has_burst, Reason.BURST, Reason.SPIKES)
    return reasons


def _unlike_neighbours(traces: Array, neighbours: Array, doubted: Array, suspect: Array) -> Array:
    """The `doubted` of (traces, samples) that no chain of similar traces links to a sound one.

    A smooth model misses a bright spot, but the traces on it resemble each other. Where most of a
    gather is doubted, the shot is at fault and its traces prove nothing.
    """
    if doubted.mean() > 0.5:
        return doubted
    rows, length = np.flatnonzero(doubted), 2 * traces.shape[1]
    beside = neighbours[rows, :2]
    own, theirs = traces[rows, None].astype(np.float64), traces[beside].astype(np.float64)
    lags = np.fft.irfft(np.fft.rfft(own, length) * np.fft.rfft(theirs, length).conj())
    least = ALIKE * np.linalg.norm(own, axis=2) * np.linalg.norm(theirs, axis=2)
    is_similar = lags.max(axis=2) > np.maximum(least, -lags.min(axis=2))
    left = doubted.copy()
    while (cleared := left[rows] & (is_similar & ~(left | suspect)[beside]).any(axis=1)).any():
        left[rows[cleared]] = False
    return left


def _is_apex(traces: Array, model: Array, neighbours: Array, is_suspect: Array) -> Array:
    """Traces that tower over the model beside the strongest sound one, as at the source.

    The screen, which knows the offsets, has passed them, and no smooth model could follow them.
    """
    own, modelled = (np.square(a, dtype=np.float64).sum(axis=1) for a in (traces, model))
    strongest = np.argmax(own * ~is_suspect)
    return (neighbours == strongest).any(axis=1) & (own > WIDEST_GAIN**2 * modelled)


def confirm(
    recorded: Array, model: Array, live: Array, suspect: Array, policy: Policy = DEFAULT_POLICY
) -> Array:
    """The suspect samples of one ensemble that stay outliers, like `recorded` and within `suspect`.

    A run of suspect samples is readmitted if the model fits it about as well as the trusted
    data beside it. A trace that is suspect throughout is judged whole.
    """
    confirmed = np.zeros(recorded.shape, bool)
    doubted = suspect[live]
    if not doubted.any():
        return confirmed
    # Float64 holds the square of any float32.
    predicted = model[live].astype(np.float64)
    misfit = (recorded[live] - predicted) ** 2
    whole: Array = np.asarray(doubted.all(axis=1))
    close_fit = policy.fraction(CLOSE_FIT)

    rows, times = locate(doubted & ~whole[:, None])
    if len(rows):
        starts, sizes = runs(rows, times, 1)
        trusted = ~around(doubted, rows, times, REACH)
        nearby = np.add.reduceat((around(misfit, rows, times, REACH) * trusted).sum(axis=1), starts)
        nearby /= np.maximum(np.add.reduceat(trusted.sum(axis=1), starts), 1)
        power = np.add.reduceat(predicted[rows, times] ** 2, starts)
        allowed = np.maximum(policy.power(SAMPLE_MISFIT) * nearby * sizes, close_fit * power)
        stays = np.repeat(np.add.reduceat(misfit[rows, times], starts) > allowed, sizes)
    if whole.any():
        allowed = close_fit * np.mean(predicted[whole] ** 2, axis=1)
        # Other suspect traces count as perfect fits, or a cluster would raise its own limit.
        usual = np.where(doubted, 0, misfit).sum(axis=1) / np.maximum((~doubted).sum(axis=1), 1)
        beside = find_neighbours(live[None], COMPARED).median(usual[:, None], whole)[:, 0]
        allowed = np.maximum(allowed, policy.power(TRACE_MISFIT) * beside)
        doubted[whole] = (misfit[whole].mean(axis=1) > allowed)[:, None]
    if len(rows):
        doubted[rows, times] = stays
    confirmed[live] = doubted
    return confirmed


def unexplained(
    recorded: Array, model: Array, doubted: Array, policy: Policy = DEFAULT_POLICY
) -> Array:
    """The `doubted` of one ensemble's live (traces, samples) that are no multiple of the model.

    A strong shot or a well-planted receiver does not fit a smooth model either, but is sound.
    """
    data, predicted = recorded.astype(np.float64), model.astype(np.float64)
    shared, power = np.vecdot(data, predicted), np.vecdot(predicted, predicted)
    energy = np.vecdot(data, data)
    correlation = shared / np.sqrt(power * energy + 1e-300)
    if doubted.mean() > 0.5 and np.median(correlation) > SAME_SHOT:
        return np.zeros_like(doubted)
    widest = policy.amplitude(WIDEST_GAIN)
    gains = np.clip(shared / (power + 1e-300), 1 / widest, widest)
    explained = gains * (2 * shared - gains * power)
    return doubted & (explained < (1 - policy.fraction(UNEXPLAINED)) * energy)


def _gentlest_repair(
    trace: Array, model: Array, beside: Array, suspected: int, policy: Policy
) -> tuple[Array, Reason]:
    """The repaired trace and its fault. `beside` are its neighbours; all are float64."""
    beside = beside[beside.any(axis=1)]
    if len(trace) < 2 * BLOCK or not (len(beside) and trace.any()):
        return model, Reason.NOISY
    levelled, size = _levelled(beside)
    if _broad_noise(trace) > BURIED * size**2:  # or it is only too strong
        return _rescaled(trace, model, beside, suspected, policy) or (model, Reason.NOISY)

    recorded = _unmuted(trace)
    steady = _steady_noise(trace, model * recorded, levelled, recorded, policy)
    expected = model
    if _energy(steady.hum) > policy.fraction(WORTH) * _energy(trace) and policy.seeks(Reason.HUM):
        # Hum matches the neighbours' own at either sign, so only what lies under it is compared.
        quiet = without_tones(np.vstack([model, beside]), steady.tones, recorded)
        expected, beside, suspected = quiet[0], quiet[1:], Reason.HUM
        rescaled = _rescaled(trace - steady.hum, expected, beside, suspected, policy)
        if rescaled and policy.seeks(rescaled[1]):
            return rescaled
    elif suspected != Reason.HUM and (
        rescaled := _rescaled(trace, model, beside, suspected, policy)
    ):
        return rescaled
    filtered, reason = _filtered(trace, steady, expected, beside, suspected, policy)
    return model if reason in WHOLLY_REPLACED else filtered, reason


def _filtered(
    trace: Array, steady: Steady, model: Array, beside: Array, suspected: int, policy: Policy
) -> tuple[Array, Reason]:
    """The trace less its `steady` noise, and less the times and frequencies that are drowned."""
    (beside, size), recorded = _levelled(beside), _unmuted(trace)
    left = trace - steady.drift - steady.hum
    is_narrow, drowned = suspected in NARROW_BANDS, None
    # A well-planted receiver is stronger, and no worse. Only the unscaled model may replace it.
    if _correlation(left, model) > ALIKE and (gain := left @ model / _energy(model)) > 1:
        drowned = find_drowned(left, gain * model * recorded, gain * beside, is_narrow, policy)
    if drowned is None or drowned.reason in WHOLLY_REPLACED:
        drowned = find_drowned(left, model * recorded, beside, is_narrow, policy)

    worth, removed = policy.fraction(WORTH), _energy(trace - left)
    is_explained = suspected in (Reason.BIAS_OR_DRIFT, Reason.HUM)
    # A few tones also fit part of a swell, but leave a trace that is still far too strong.
    is_explained &= worth * _energy(left) < removed
    is_explained &= _energy(left) < WORTH * removed + DROWNED * size**2
    parts = {Reason.BIAS_OR_DRIFT: steady.drift, Reason.HUM: steady.hum}
    if not is_explained or drowned.reason in (Reason.SWELL, Reason.NO_SIGNAL):
        if drowned.reason in WHOLLY_REPLACED:
            return model, drowned.reason
        noise = drowned.noise * recorded
        # Noise adds power. What does not make the trace weaker was the model's own mistake.
        if _energy(left) - _energy(left - noise) > max(worth * _energy(left), _energy(noise) / 2):
            parts[drowned.reason] = noise
    reason = max(parts, key=lambda kind: _energy(parts[kind]))
    return trace - sum(parts.values()), reason if parts[reason].any() else Reason.NONE


def _levelled(traces: Array) -> tuple[Array, float]:
    """The traces, each scaled to the median of their norms; and that norm."""
    sizes = np.linalg.norm(traces, axis=1, keepdims=True)
    size = float(np.median(sizes))
    return traces * (size / np.where(sizes > 0, sizes, 1)), size


def _rescaled(
    trace: Array, model: Array, beside: Array, suspected: int, policy: Policy
) -> tuple[Array, Reason] | None:
    """The trace at its right gain and polarity, if either is wrong."""
    sizes = np.linalg.norm(beside, axis=1)
    gain, widest = _gain(trace, model, sizes, suspected), policy.amplitude(WIDEST_GAIN)
    # Amplitudes can fall fast along a spread, so a weak trace must be weaker than all around.
    is_weak = abs(gain) < 1 / widest and np.linalg.norm(trace) < sizes.min() / np.sqrt(widest)
    if abs(gain) > widest or is_weak:
        return trace / gain, Reason.WRONG_GAIN
    return (-trace, Reason.REVERSED) if gain < 0 else None


def _gain(trace: Array, model: Array, sizes: Array, suspected: int) -> float:
    """The trace's strength and sign against what is expected, or 1 if it is unlike signal."""
    correlation = _correlation(trace, model)
    # The screen has compared these two kinds with their neighbours, so a poor model is no bar.
    is_shown = abs(correlation) > ALIKE or suspected in (Reason.REVERSED, Reason.WRONG_GAIN)
    if suspected in (Reason.BIAS_OR_DRIFT, Reason.SWELL) or not is_shown:
        return 1.0
    # A good model has the trace's strength. Under a poor one, the neighbours' `sizes` tell.
    modelled, match = np.linalg.norm(model), max(abs(correlation), 1e-9)
    size = np.clip(np.median(sizes), modelled * match, modelled / match)
    size = float(np.clip(size, sizes.min(), sizes.max()))
    is_reversed = correlation < (0 if suspected == Reason.REVERSED else -ALIKE)
    return float(np.linalg.norm(trace)) / size * (-1 if is_reversed else 1)


def _steady_noise(
    trace: Array, model: Array, beside: Array, recorded: Array, policy: Policy
) -> Steady:
    """Drift and hum are sought in the trace itself, since a poor model has tones of its own."""
    steady = fit_steady(trace, beside, recorded, policy)
    left = trace - steady.drift - steady.hum
    missed = np.sqrt(_energy(left - model) / (_energy(left) + 1e-300))
    if missed < GOOD and (left != trace).any():
        return fit_steady(trace - model, missed * beside, recorded, policy)
    return steady


def _broad_noise(trace: Array) -> float:
    """The energy of what fills both most times and most frequencies."""
    by_time = np.median(np.mean(blocks(trace[None]) ** 2, axis=-1)) * len(trace)
    return float(min(by_time, np.median(np.abs(np.fft.rfft(trace)) ** 2)))


def _energy(values: Array) -> float:
    return float(values @ values)


def _correlation(trace: Array, model: Array) -> float:
    return float(trace @ model / (np.linalg.norm(trace) * np.linalg.norm(model) + 1e-300))


def _unmuted(trace: Array) -> Array:
    """The samples from the first that is not zero to the last."""
    return np.logical_or.accumulate(trace != 0) & np.logical_or.accumulate(trace[::-1] != 0)[::-1]
