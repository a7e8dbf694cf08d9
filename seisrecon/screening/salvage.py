"""Save what can be saved of one suspect trace: the gentlest repair that explains its fault."""

import numpy as np

from seisrecon.screening.envelopes import BLOCK, blocks
from seisrecon.screening.patches import DROWNED, find_patches
from seisrecon.screening.readmit import WIDEST_GAIN
from seisrecon.screening.reasons import NARROW_BANDS, WHOLLY_REPLACED, Reason
from seisrecon.screening.sensitivity import Sensitivity
from seisrecon.screening.tones import Steady, fit_steady
from seisrecon.traces import Array

ALIKE = 0.5  # the correlation with the model that shows a trace to be signal
GOOD = 0.3  # of a trace's amplitude: a model that misses more disturbs a fit more than it helps
BURIED = 200  # times the signal's power: no filter finds it under such noise, so none is tried
WORTH = 0.1  # of a trace's power; a filter could cost more signal than so little noise does


def salvage(
    trace: Array, model: Array, beside: Array, suspected: int, sensitivity: Sensitivity
) -> tuple[Array, Reason]:
    """The repaired trace and its fault. `beside` are its neighbours; all are float64."""
    sizes = np.linalg.norm(beside, axis=1)
    if len(trace) < 2 * BLOCK or not (sizes.any() and trace.any()):
        return model, Reason.NOISY
    size = float(np.median(sizes[sizes > 0]))
    beside = beside[sizes > 0] * (size / sizes[sizes > 0, None])
    gain = _gain(trace, model, sizes[sizes > 0], suspected)
    widest = sensitivity.amplitude(WIDEST_GAIN)
    # Amplitudes can fall fast along a spread, so a weak trace must be weaker than all around.
    is_weak = abs(gain) < 1 / widest and np.linalg.norm(trace) < sizes.min() / np.sqrt(widest)
    if abs(gain) > widest or is_weak:
        return trace / gain, Reason.WRONG_GAIN
    if gain < 0:
        return -trace, Reason.REVERSED

    if _broad_noise(trace) > BURIED * size**2:
        return model, Reason.NOISY

    recorded = _unmuted(trace)
    steady = _steady_noise(trace, model * recorded, beside, recorded, sensitivity)
    left = trace - steady.drift - steady.hum
    is_narrow, patches = suspected in NARROW_BANDS, None
    # A well-planted receiver is stronger, and no worse. But only the plain model may replace it.
    if _likeness(left, model) > ALIKE and (gain := left @ model / _energy(model)) > 1:
        patches = find_patches(left, gain * model * recorded, gain * beside, is_narrow, sensitivity)
    if patches is None or patches.reason in WHOLLY_REPLACED:
        patches = find_patches(left, model * recorded, beside, is_narrow, sensitivity)

    worth = sensitivity.share(WORTH)
    is_explained = suspected in (Reason.BIAS_OR_DRIFT, Reason.HUM)
    removed = _energy(trace - left)
    is_explained &= worth * _energy(left) < removed and _energy(left) < removed + DROWNED * size**2
    parts = {Reason.BIAS_OR_DRIFT: steady.drift, Reason.HUM: steady.hum}
    if not is_explained or patches.reason in (Reason.SWELL, Reason.NO_SIGNAL):
        if patches.reason in WHOLLY_REPLACED:
            return model, patches.reason
        noise = patches.noise * recorded
        # Noise adds power. What does not make the trace weaker was the model's own mistake.
        if _energy(left) - _energy(left - noise) > max(worth * _energy(left), _energy(noise) / 2):
            parts[patches.reason] = noise
    reason = max(parts, key=lambda kind: _energy(parts[kind]))
    return trace - sum(parts.values()), reason if parts[reason].any() else Reason.NONE


def _gain(trace: Array, model: Array, sizes: Array, suspected: int) -> float:
    """The trace's strength and sign against what is expected, or 1 if it is unlike signal."""
    likeness = _likeness(trace, model)
    # The screen has compared these two kinds with their neighbours, so a poor model is no bar.
    is_shown = abs(likeness) > ALIKE or suspected in (Reason.REVERSED, Reason.WRONG_GAIN)
    if suspected in NARROW_BANDS or not is_shown:  # a hum may match the neighbours' own
        return 1.0
    # A good model has the trace's strength. Under a poor one, the neighbours' `sizes` tell.
    modelled, sureness = np.linalg.norm(model), max(abs(likeness), 1e-9)
    size = np.clip(np.median(sizes), modelled * sureness, modelled / sureness)
    size = float(np.clip(size, sizes.min(), sizes.max()))
    is_reversed = likeness < (0 if suspected == Reason.REVERSED else -ALIKE)
    return float(np.linalg.norm(trace)) / size * (-1 if is_reversed else 1)


def _steady_noise(
    trace: Array, model: Array, beside: Array, recorded: Array, sensitivity: Sensitivity
) -> Steady:
    """Sought in the trace itself, since a poor model has tones of its own."""
    steady = fit_steady(trace, beside, recorded, sensitivity)
    left = trace - steady.drift - steady.hum
    missed = np.sqrt(_energy(left - model) / (_energy(left) + 1e-300))
    if missed < GOOD and (left != trace).any():
        return fit_steady(trace - model, missed * beside, recorded, sensitivity)
    return steady


def _broad_noise(trace: Array) -> float:
    """The energy of what fills both most times and most frequencies."""
    by_time = np.median(np.mean(blocks(trace[None]) ** 2, axis=-1)) * len(trace)
    return float(min(by_time, np.median(np.abs(np.fft.rfft(trace)) ** 2)))


def _energy(values: Array) -> float:
    return float(values @ values)


def _likeness(trace: Array, model: Array) -> float:
    return float(trace @ model / (np.linalg.norm(trace) * np.linalg.norm(model) + 1e-300))


def _unmuted(trace: Array) -> Array:
    """The samples from the first that is not zero to the last."""
    return np.logical_or.accumulate(trace != 0) & np.logical_or.accumulate(trace[::-1] != 0)[::-1]
