"""Surface-consistent terms: the gain, tilt, phase and delay of each source and receiver.

A station multiplies the spectrum of its traces by

    exp(gain + tilt · log(f / f₀) + i · phase + i · slope · (f / f₀ − 1))

where f₀ is the dominant frequency, so that its delay is −slope / (2π f₀). The right terms make
nearby traces most alike. Small groups of traces each give the gradient g and curvature H of their
misfit dᴴK⁻¹d under the generic kernel. These are summed by station over an area, and one
Gauss–Newton step moves all stations at once. Each pair of terms has a Student's t prior, whose
covariance is learnt from the stations themselves; so one far odder station moves no others.

Within a group, a polynomial in midpoint and offset is free. So structure, moveout and amplitude
against offset are not taken for stations.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.fft
import scipy.linalg
from numpy.polynomial.legendre import legvander

from seisrecon.covariance.algebra import across_traces, as_real, inverse, power
from seisrecon.covariance.kernels import GENERIC_NOISE, GENERIC_OFFSET_WEIGHT, generic, reciprocal
from seisrecon.covariance.local import (
    PERIODS,
    dominant_frequency,
    normalised,
    trace_spacing,
    window_length,
)
from seisrecon.covariance.moveout import Moveout, window_starts
from seisrecon.covariance.noise import FAINT, find_noise, quieted, smoothed, usual
from seisrecon.covariance.windows import TimeWindows
from seisrecon.geometry.planar import distinct
from seisrecon.geometry.shapes import count_axes, halves, midpoints_offsets
from seisrecon.screening.policy import Policy
from seisrecon.traces import Array, Traces

FEWEST_FOLD = 4  # traces of a station, under which its terms could fit anything
GROUP_TRACES = {1: 100, 2: 200, 3: 400, 4: 400}  # by the number of spatial axes
# Of offset against midpoint in the kernel; the best is used. Where moveout is not all taken out,
# traces are alike only at one offset, and a weight that ignored this would blame the shots.
OFFSET_WEIGHTS = GENERIC_OFFSET_WEIGHT, 1.5, 10
BAND = 0.4, 2.4  # of the dominant frequency
TILT_BAND = 0.25, 4  # outside it the tilt stays level
DEGREE = 4  # of that polynomial in midpoint; a lower one lets stations flatten folds (`statics`)
ROUNDS = 4
SETTLED = 0.2  # a step this small, as a fraction of the terms, is the last
AMPLITUDE_ROUNDS = 2  # their problem is linear; the second round only learns the prior
AMPLITUDE_NOISE = 0.3  # of the generic kernel, for log amplitudes
REDUNDANCY = 2  # overlapping windows count each sample about this often
FIRST_SPREAD = 0.3  # of each term, before the stations are seen
TAILS = 4  # degrees of freedom of the prior
HIDDEN, TESTED_GROUPS = 6, 4  # one trace in so many tests the terms, in so many groups
EVERY_TRACE = Policy()


class Framing(NamedTuple):
    """What the areas of a survey share. Times are in samples."""

    typical: float  # f₀, in cycles a sample
    spacing: float  # between near traces
    axes: int
    delay: float

    @classmethod
    def of(cls, data: Traces) -> "Framing":
        spacing = trace_spacing([reciprocal(data.positions, GENERIC_OFFSET_WEIGHT)])
        some = normalised(data.values[:: len(data.values) // 300 + 1])[0]
        delay = data.sampling.delay / (data.sampling.dt or 1)
        return cls(dominant_frequency(some), spacing, count_axes(data.positions), delay)


class Stations(NamedTuple):
    places: Array  # (stations,) complex
    is_receiver: Array
    terms: Array  # (stations, 4) gain, tilt, phase and slope
    fold: Array
    doubt: Array  # the posterior variance of gain, in nepers, plus that of phase


def respond(values: Array, terms: Array, typical: float) -> Array:
    """Traces with their spectra multiplied by the response of `terms`, (traces, 4)."""
    samples = values.shape[1]
    reach = np.abs(terms[:, 3]).max(initial=0) / (2 * np.pi * typical) + 2 / typical
    length = scipy.fft.next_fast_len(samples + min(int(reach), samples), real=True)
    amplitude, timing = _bases(scipy.fft.rfftfreq(length) / typical)
    terms, out = terms.astype(np.float32), np.empty(values.shape, np.float32)
    for first in range(0, len(values), 256):
        rows = slice(first, first + 256)
        size, phase = np.exp(terms[rows, :2] @ amplitude), terms[rows, 2:] @ timing
        response = np.empty(size.shape, np.complex64)
        response.real, response.imag = size * np.cos(phase), size * np.sin(phase)
        response *= scipy.fft.rfft(values[rows], length)
        out[rows] = scipy.fft.irfft(response, length)[:, :samples]
    return out


class Area:
    """The traces of a part of a survey, in groups, and their stations."""

    def __init__(self, data: Traces, framing: Framing) -> None:
        self.values, self.typical = normalised(data.values)[0], framing.typical
        length = window_length(PERIODS, self.typical, data.sampling.count)
        low, high = np.minimum(np.multiply(BAND, self.typical * length).round(), length // 2)
        self.windows = TimeWindows(length, np.arange(int(low), int(high) + 1), is_sparse=True)
        self.bases = _bases(self.windows.frequencies / self.typical)
        self.positions = (data.positions - np.tile(data.positions[0, :2], 2)) / framing.spacing
        (sources, shot), (receivers, laid) = (
            distinct(data.positions[:, side : side + 2] @ [1, 1j]) for side in (0, 2)
        )
        places, ends = np.r_[sources, receivers], np.column_stack([shot, laid + len(sources)])
        fold, is_receiver = np.bincount(ends.ravel()), np.arange(len(places)) >= len(sources)
        is_used = (fold >= FEWEST_FOLD) & (fold < len(ends))
        self.places, self.is_receiver, self.fold = (
            each[is_used] for each in (places, is_receiver, fold)
        )
        # The stations without terms share the last number.
        self.ends = np.where(is_used, np.cumsum(is_used) - 1, len(self.places))[ends]
        self.groups: list[tuple[Array, Array]] = []  # rows, and their windows' starts
        moveout = Moveout(self.typical, framing.delay, 1 / self.typical)
        points = reciprocal(self.positions, GENERIC_OFFSET_WEIGHT)
        for rows in groups_of(points, GROUP_TRACES[framing.axes]) if len(self.places) else ():
            known, quiet = self.positions[rows], quieted(self.values[rows], length)
            starts = window_starts(known, quiet, known[:0], moveout, self.windows)[0]
            self.groups.append((rows, starts))
        self.offset_weight = self._best_offset_weight()

    def solve(self) -> Stations:
        amplitude, timing = self._fit(self.groups, ROUNDS)
        terms, doubt = np.hstack([amplitude.terms, timing.terms]), amplitude.doubt + timing.doubt
        return Stations(self.places, self.is_receiver, terms, self.fold, doubt)

    def _fit(self, groups: list[tuple[Array, Array]], rounds: int) -> tuple["_Pair", "_Pair"]:
        amplitude, timing = _Pair(len(self.places)), _Pair(len(self.places))
        for done in range(rounds if groups else 0):
            terms = np.hstack([amplitude.terms, timing.terms])
            for rows, starts in groups:
                spectra, known = self._spectra(rows, starts, terms), self.positions[rows]
                design = _design(known, self.ends[rows], len(self.places))
                kernel = generic(known, self.offset_weight)
                if done < AMPLITUDE_ROUNDS:
                    amplitude.add(design, *_amplitude_misfit(kernel, spectra, self.bases[0]))
                timing.add(design, *_timing_misfit(known, kernel, spectra, self.bases[1]))
            if done < AMPLITUDE_ROUNDS:
                amplitude.step(np.linalg.inv(amplitude.moments / len(groups) + 1e-9 * np.eye(2)))
            change = timing.step(timing.moments / len(groups))
            if change < SETTLED and done + 1 >= AMPLITUDE_ROUNDS:
                break
        return amplitude, timing

    def gain(self) -> float:
        """In dB, how much better hidden traces are predicted with the other traces' terms."""
        is_seen = np.random.default_rng(0).permutation(len(self.values)) % HIDDEN > 0
        groups = self.groups[:TESTED_GROUPS]
        seen = [(rows[is_seen[rows]], starts[:, is_seen[rows]]) for rows, starts in groups]
        terms = np.hstack([pair.terms for pair in self._fit(seen, AMPLITUDE_ROUNDS)])
        before, after = (
            np.concatenate([self._errors(*group, each)[~is_seen[group[0]]] for group in groups])
            for each in (0 * terms, terms)
        )
        return float(10 * np.log10(before / after).mean())

    def _spectra(self, rows: Array, starts: Array, terms: Array) -> Array:
        values = self.values[rows]
        if terms.any():
            own = np.vstack([terms, np.zeros(4)])[self.ends[rows]].sum(axis=1)
            values = respond(values, -own, self.typical)
        return self.windows.cut(self.windows.pad(values), starts)

    def _errors(self, rows: Array, starts: Array, terms: Array) -> Array:
        known = self.positions[rows]
        noise, spectra = find_noise(known, self._spectra(rows, starts, terms), EVERY_TRACE)
        return _left_out(generic(known, self.offset_weight), noise.steady.mean(axis=1), spectra)

    def _best_offset_weight(self) -> float:
        """By the log errors of the first few groups, with no terms."""
        totals = np.zeros(len(OFFSET_WEIGHTS))
        for rows, starts in self.groups[:TESTED_GROUPS]:
            spectra = self._spectra(rows, starts, np.zeros((0, 4)))
            kernels = (generic(self.positions[rows], weight) for weight in OFFSET_WEIGHTS)
            totals += [np.log(_left_out(kernel, 1.0, spectra)).sum() for kernel in kernels]
        return OFFSET_WEIGHTS[int(totals.argmin())]


class _Pair:
    """Two terms of every station. The misfit's curvature is taken to be H ⊗ M, with M 2 × 2."""

    def __init__(self, stations: int) -> None:
        self.terms, self.prior = np.zeros((stations, 2)), FIRST_SPREAD**2 * np.eye(2)
        self.firmness = np.ones(stations)  # by which each station's prior precision is scaled
        self.doubt = np.zeros(stations)  # the first term's posterior variance
        self._clear()

    def add(self, design: "_Design", gradient: Array, curvature: Array, moments: Array) -> None:
        """One group's misfit, by trace. Its polynomial is eliminated."""
        count = len(design.stations)
        gradient = design.columns.T @ gradient
        curvature = (design.columns.T @ curvature @ design.columns).astype(float)
        free = curvature[count:, count:]
        ridge = 1e-5 * np.trace(free) + 1e-30
        links = np.linalg.solve(free + ridge * np.eye(len(free)), curvature[count:, :count]).T
        self.gradient[design.stations] += gradient[:count] - links @ gradient[count:]
        block = curvature[:count, :count] - links @ curvature[count:, :count]
        self.curvature[np.ix_(design.stations, design.stations)] += block
        self.moments += moments

    def step(self, weights: Array) -> float:
        """Solve (H ⊗ M + I ⊗ C⁻¹) θ = (g + H θ₀) M, and learn C. Returns the relative change."""
        curvature, before = self.curvature, self.terms
        wanted = (self.gradient + curvature @ before) @ weights
        for _ in range(3):
            root = np.linalg.cholesky(self.prior + 1e-8 * np.eye(2))
            scales, turn = np.linalg.eigh(root.T @ weights @ root)
            basis = root @ turn  # in which the two terms are independent, and have variance 1
            inverses = [
                _posterior(curvature * np.float32(max(s, 0)), self.firmness) for s in scales
            ]
            found = np.einsum("kij,jk->ik", inverses, wanted @ basis)
            doubt = np.column_stack([each.diagonal() for each in inverses])
            self.doubt = doubt @ basis[0] ** 2
            self.terms = found @ basis.T
            self.firmness = (TAILS + 2) / (TAILS + (found**2 + doubt).sum(axis=1))
            spread = found.T * self.firmness @ found + np.diag(self.firmness @ doubt)
            self.prior = basis @ spread @ basis.T / self.firmness.sum()
        self._clear()
        return float(np.linalg.norm(self.terms - before) / (np.linalg.norm(self.terms) + 1e-30))

    def _clear(self) -> None:
        count = len(self.terms)
        self.gradient, self.moments = np.zeros((count, 2)), np.zeros((2, 2))
        self.curvature = np.zeros((count, count), np.float32)


class _Design(NamedTuple):
    stations: Array
    columns: Array  # (traces, stations + the polynomial's terms)


def _design(positions: Array, ends: Array, unused: int) -> _Design:
    stations = np.setdiff1d(ends, [unused])
    midpoints, offsets = midpoints_offsets(positions)
    x, y = ((midpoints - midpoints.mean(axis=0)) / (midpoints.std(axis=0).max() + 1e-9)).T
    h = np.hypot(*offsets.T)
    u, v = (offsets / (2 * h.std() + 1e-9)).T
    h = (h - h.mean()) / (h.std() + 1e-9)
    across, along = legvander(x / 2, DEGREE).T, legvander(y / 2, DEGREE).T
    structure = [p * q for i, p in enumerate(across) for q in along[: DEGREE + 1 - i]]
    moveout = [h, h**2, h**3, x * h, y * h, u * u - v * v, u * v]
    is_at = (ends[:, :1] == stations) | (ends[:, 1:] == stations)
    return _Design(stations, np.column_stack([is_at, *structure, *moveout]).astype(np.float32))


def _left_out(kernel: Array, noise: Array | float, spectra: Array) -> Array:
    """Leave-one-out errors, as fractions of each trace's energy, with all windows at one level."""
    precision = inverse(kernel, GENERIC_NOISE * noise)
    misses = across_traces(precision / np.diag(precision)[:, None], spectra)
    weights = 1 / usual(smoothed(power(spectra)))
    error, energy = ((power(each) * weights).sum(axis=(0, 2)) for each in (misses, spectra))
    return np.asarray((error + 1e-30) / (energy + 1e-30))


def _timing_misfit(
    positions: Array, kernel: Array, spectra: Array, basis: Array
) -> tuple[Array, Array, Array]:
    """With P = K⁻¹, α = P d and p the leave-one-out prediction, a trace's phase has

        g = Im(conj(p) α) / level        H = P ∘ Re(p pᴴ) / level

    Returns g M⁻¹ (traces, 2), H, and M, the basis's moments under the curvature of each bin.
    """
    noise, spectra = find_noise(positions, spectra, EVERY_TRACE)
    steady = np.where(noise.is_outlier, 1e4, noise.steady.mean(axis=1))
    precision = inverse(kernel, GENERIC_NOISE * steady)
    alpha, own = across_traces(precision, spectra), np.diag(precision)[:, None]
    levels = (power(alpha) / own).mean(axis=1, keepdims=True)
    scale = (REDUNDANCY * (levels + FAINT * levels.mean(axis=0)) + 1e-30) ** -0.5
    predicted = (spectra - alpha / own) * scale
    gradient = ((predicted.conj() * alpha).imag * scale).sum(axis=0) @ basis.T
    flat = as_real(predicted.swapaxes(0, 1)).reshape(len(own), -1)
    weights = (power(predicted) * own).sum(axis=(0, 1), dtype=float) + 1e-30
    moments = basis * (weights / weights.sum()) @ basis.T + 1e-6 * np.eye(2)
    return gradient @ np.linalg.inv(moments), precision * (flat @ flat.T), moments


def _amplitude_misfit(kernel: Array, spectra: Array, basis: Array) -> tuple[Array, Array, Array]:
    """The same for y, each trace's mean log amplitude and its tilt: g = P y, H = P.

    The third value is the covariance of what the neighbours miss of y. Logarithms keep a burst or
    ground roll from passing for a gain.
    """
    powers = smoothed(power(spectra))
    typical = usual(powers)
    weights = 1 - FAINT * typical.mean(axis=0) / (1 + FAINT) / typical  # none for empty windows
    weights = weights.clip(0) + 1e-9
    logs = (0.5 * np.log(powers / typical + FAINT) * weights).sum(axis=0) / weights.sum(axis=0)
    strength = typical.mean(axis=(0, 1)) ** 0.25
    fitted = (logs * strength) @ np.linalg.pinv(basis * strength)
    fitted -= fitted.mean(axis=0)
    precision = inverse(kernel, AMPLITUDE_NOISE)
    gradient = precision @ fitted
    return gradient, precision, fitted.T @ gradient / len(fitted)


def _posterior(curvature: Array, diagonal: Array) -> Array:
    """(H + diag)⁻¹"""
    return inverse(curvature, diagonal + 1e-5 * curvature.diagonal().max())


def _bases(ratios: Array) -> tuple[Array, Array]:
    """(2, bins) each: of log amplitude and of phase, at these f / f₀."""
    ones = np.ones(len(ratios))
    return (
        np.array([ones, np.log(ratios.clip(*TILT_BAND))], np.float32),
        np.array([ones, ratios - 1], np.float32),
    )


def groups_of(points: Array, most: int) -> Iterator[Array]:
    """Rows of compact groups, by halving. Those too small to learn from are left out."""
    waiting = [np.arange(len(points))]
    while waiting:
        rows = waiting.pop()
        if len(rows) > most:
            waiting += [rows[half] for half in halves(points[rows])]
        elif len(rows) > 2 * FEWEST_FOLD:
            yield rows
