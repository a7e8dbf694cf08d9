"""Hidden traces beside each method's prediction of them, frequency by frequency."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.fft
from scipy.ndimage import uniform_filter1d

from seisrecon.geometry.nearby import Nearby
from seisrecon.geometry.points import offsets_of
from seisrecon.traces import Array, Traces, trace_energies
from seisrecon.validation.hiding import Fold

GROSS = 9.0  # times the energy predicted, or usual: a hidden trace that misses by more is noise
# So is one that misses by this many times what so many near ones do. On a field slice and on a
# modelled one, the few such held over 99% of the error.
LONE, AROUND = 1000.0, 12
GATES = 6  # of the gain control, in a record
UNUSUAL = 4  # times the error that most gates stay under: a larger one counts as no more
QUIET = 0.01  # of a trace's mean power: times with less are raised no further


class Attempt(NamedTuple):
    """One method's prediction of the scored traces of one fold."""

    values: Array
    variance: Array | None = None  # (n,) the squared error that the method itself expects
    # (frequencies,) for a method that was run at a sample of them: how many each one stands for.
    counts: Array | None = None
    warm_start: dict[str, Array] | None = None  # of a solve so dear that the real one goes on
    noise: Array | None = None  # (n,) the energy of noise that it expects in a recorded trace


@dataclass(frozen=True)
class Evidence:
    """Spectra are (traces, frequencies), scaled so that their squares sum to a trace's energy."""

    truth: Array
    predictions: Mapping[str, Array]
    counts: Mapping[str, Array]  # like a spectrum, for the methods that have them
    shares: Array  # (traces,) of the real gaps, that each stands for
    units: Array  # (traces,) from 0
    is_extrapolated: Array  # (traces,)
    offsets: Array
    rows: Array  # of the scored traces of all folds, those that are kept
    contrast: float = np.inf  # see `_contrast`

    def weights(self, methods: Sequence[str]) -> Array:
        """On the frequencies at which all these methods can be scored."""
        sampled = [self.counts[name] for name in methods if name in self.counts]
        return self.shares[:, None] * (sampled[0] if sampled else np.ones(self.truth.shape))

    def sizes(self) -> Array:
        """Each trace's energy, or what every method expected of it if it is nearly dead."""
        whole = [guess for name, guess in self.predictions.items() if name not in self.counts]
        expected = np.min([trace_energies(guess) for guess in whole or [self.truth]], axis=0)
        return np.asarray(np.maximum(trace_energies(self.truth), expected))


def spectra(traces: Array) -> Array:
    if np.iscomplexobj(traces):
        return traces.astype(complex)
    found = scipy.fft.rfft(traces.astype(float), norm="ortho")
    found[:, 1 : (traces.shape[1] + 1) // 2] *= np.sqrt(2)  # the negative frequencies
    return np.asarray(found)


def traces_of(found: Array, samples: int) -> Array:
    """The inverse of `spectra`."""
    found = found.copy()
    found[:, 1 : (samples + 1) // 2] /= np.sqrt(2)
    return np.asarray(scipy.fft.irfft(found, samples, norm="ortho"))


def energies(values: Array) -> Array:
    return np.asarray(np.square(np.abs(values), dtype=float))


def gain_control(traces: Array) -> Array:
    """Gains over time that level each trace, and leave its energy about as it is."""
    power = gated_power(traces)
    mean = power.mean(axis=1, keepdims=True) + 1e-300
    floor = np.maximum(np.median(power, axis=1, keepdims=True), QUIET * mean)
    return np.asarray(np.sqrt(mean / (power + floor)))


def gated_power(traces: Array, gate: int | None = None) -> Array:
    """The mean power over `gate` samples about each; by default, the gain control's."""
    gate = gate or max(traces.shape[1] // GATES, 1)
    return np.asarray(uniform_filter1d(np.square(traces, dtype=float), gate).clip(0))


def _contrast(traces: Array) -> float:
    """How much more the gain control raises an error that is even in time than it does a trace."""
    gains, power = gain_control(traces) ** 2, np.square(traces, dtype=float) + 1e-300
    return float(np.median(gains.mean(axis=1) * power.sum(axis=1) / (gains * power).sum(axis=1)))


def _robust_gains(traces: Array, guesses: Sequence[Array]) -> Array:
    """A gain control that also quiets what the method that is best elsewhere cannot predict.

    Without that, ground roll at a few near offsets would choose the method for all reflections.
    """
    gains = gain_control(traces)
    sizes = trace_energies(traces * gains)[:, None] + 1e-300
    misses = min(
        (gated_power((traces - guess) * gains) / sizes for guess in guesses), key=np.median
    )
    usual = UNUSUAL * np.quantile(misses, 0.7) + 1e-300
    return np.asarray(gains * np.sqrt(usual / np.maximum(misses, usual)))


def gather_evidence(
    folds: Sequence[Fold],
    hidden: Traces,
    attempts: Mapping[str, Sequence[Attempt]],
    *,
    is_screened: bool,
    balanced: bool = False,
) -> Evidence:
    """`hidden` has the scored traces of all folds in turn.

    If `balanced`, all get the hidden traces' gain control, so that late reflections count as much
    as first breaks. That cannot be done where a method was run at a sample of the frequencies.
    """
    guesses = {name: np.concatenate([a.values for a in made]) for name, made in attempts.items()}
    values, is_known = hidden.values, np.ones(hidden.values.shape, bool)
    if hidden.unknown is not None:  # only mutes and ends: a spike's guess is better than a hole
        for way in (1, -1):
            is_known &= ~np.logical_and.accumulate(hidden.unknown[:, ::way], axis=1)[:, ::way]
    # In screened data a lone miss is signal, as at the source, unless the trace has been repaired.
    is_gross, is_doubtful = np.zeros((2, len(values)), bool)
    if not is_screened:  # erratic noise among the hidden traces would drown the score
        strongest = np.max([np.abs(guess) for guess in guesses.values()], axis=0)
        if values.shape[1] > 1:
            is_known = is_known & (np.abs(values) <= 2 * strongest.max())
        size = trace_energies(values * is_known)
        is_gross = size > GROSS * (trace_energies(strongest) + np.median(size))
        is_doubtful = ~is_gross
    elif hidden.unknown is not None:
        is_doubtful = np.any(hidden.unknown & is_known, axis=1)
    if is_doubtful.any():
        misses = [trace_energies((values - guess) * is_known) for guess in guesses.values()]
        is_gross |= is_doubtful & _is_lone(min(misses, key=np.median), hidden.positions)
    rows = np.flatnonzero(~is_gross)
    sizes = [len(fold.scored) for fold in folds]
    counts = {
        name: np.repeat([a.counts for a in made], [len(a.values) for a in made], axis=0)[rows]
        for name, made in attempts.items()
        if made[0].counts is not None
    }
    if balanced and not counts and values.shape[1] > 1:
        is_known = is_known * _robust_gains(
            values * is_known, [g * is_known for g in guesses.values()]
        )
    units = np.concatenate([fold.units * len(folds) + i for i, fold in enumerate(folds)])
    return Evidence(
        truth=spectra(values * is_known)[rows],
        predictions={
            # Masking would smear the few frequencies of a sampled method over all the others.
            name: spectra(guess if name in counts else guess * is_known)[rows]
            for name, guess in guesses.items()
        },
        counts=counts,
        shares=np.concatenate([fold.weights for fold in folds])[rows],
        units=np.unique(units[rows], return_inverse=True)[1],
        is_extrapolated=np.repeat([fold.is_extrapolated for fold in folds], sizes)[rows],
        offsets=offsets_of(hidden.positions)[rows],
        rows=rows,
        contrast=_contrast(values) if counts and values.shape[1] > 1 else 1.0,
    )


def _is_lone(misses: Array, positions: Array) -> Array:
    """Where the prediction is good, an outlier no larger than the signal would decide the score."""
    near = Nearby(positions, AROUND).nearest(positions, skip=1)
    return np.asarray(misses > LONE * np.quantile(misses[near], 0.75, axis=1))


def spread_in_decibels(units: Array, first: Array, second: Array) -> float:
    """The standard error of Σ first / Σ second, were the units drawn again."""
    shares = [np.bincount(units, part) / (part.sum() or 1) for part in (first, second)]
    count = len(np.unique(units))
    if count < 3:
        return 3.0  # too few to tell; single shots scatter by about this much
    return float(10 / np.log(10) * np.linalg.norm(shares[0] - shares[1]) * (count / (count - 1)))
