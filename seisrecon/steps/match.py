"""Survey matching: later surveys get the gain, delay, phase and spectrum of the first.

Where two surveys overlap, each trace b of the later one is paired with a, the earlier ones
interpolated to its midpoint and offset. The earth is the same for both, so over many pairs

    B(f) = gain · shape(f) · exp(i · phase − 2πi f · delay) · A(f).

Delay and phase maximise the pairs' cross-correlation. Gain and shape are a ratio of powers, taken
with the nearest earlier trace for a, since interpolation and regression both lose power.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.fft

from seisrecon.geometry.nearby import Nearby, weighted_sum
from seisrecon.geometry.planar import thin
from seisrecon.geometry.points import offsets_of
from seisrecon.settings.model import Settings
from seisrecon.steps.base import Measured, Step
from seisrecon.survey.columns import runs_of
from seisrecon.survey.parts import Measure
from seisrecon.survey.survey import Survey, plane_midpoints
from seisrecon.traces import Array, Arrays, Traces

FEWEST_STATIONS = 4  # sources, and receivers: with fewer, a difference is theirs, not the survey's
FEWEST_PAIRS, MOST_PAIRS = 20, 1000
MOST_SEARCHED = 300_000  # traces of each side; past that, only some squares of midpoints
SQUARE = 300.0  # metres
AROUND = 8  # earlier traces that a later one is compared with
LEAST_CORRELATION = 0.5  # of the matched pairs
SIGNIFICANT = 4.0  # standard errors
NEGLIGIBLE = 0.02  # radians or nepers, which is an error of −34 dB
WORTH_SHAPING = 0.15  # of the pairs' misfit
WIDEST_SHAPE = 4.0  # the most that shaping raises or lowers a frequency
FINER = 32  # steps of the search for the delay, in a sample

IDLE = "The input is one survey, so --no-match had no effect."
UNMATCHED = {
    "no overlap": "they do not overlap enough in midpoint and offset",
    "not similar": "their traces are too unlike where they overlap",
}


@dataclass(frozen=True)
class Match:
    """How a later survey differs from the first. Frequencies are in cycles a sample."""

    gain: float = 1.0
    delay: float = 0.0  # samples
    phase: float = 0.0  # radians
    shape: tuple[float, ...] = (0.0, 0.0, 0.0)  # the log of shape(f), as a parabola
    band: tuple[float, ...] = (0.0, 0.5)  # outside it, the shape is constant

    def response(self, frequencies: Array) -> Array:
        size = np.exp(np.polyval(self.shape, np.clip(frequencies, self.band[0], self.band[1])))
        size = self.gain * size.clip(1 / WIDEST_SHAPE, WIDEST_SHAPE)
        return np.asarray(size * np.exp(1j * (self.phase - 2 * np.pi * frequencies * self.delay)))

    def filtered(self, traces: Array, power: int) -> Array:
        """(traces, samples) with the difference removed (`power` −1) or put back (1).

        A mute and the padding of a record stay zero, but for what the delay moves into them.
        """
        count = traces.shape[1]
        length = scipy.fft.next_fast_len(2 * count, real=True)
        response = self.response(scipy.fft.rfftfreq(length)) ** power
        spectra = scipy.fft.rfft(traces, length) * response.astype(np.complex64)
        out = scipy.fft.irfft(spectra, length)[:, :count]
        is_live, reach = _unmuted(traces), round(power * self.delay)
        is_live |= is_live[:, np.clip(np.arange(count) - reach, 0, count - 1)]
        return np.where(is_live, out, np.float32(0))

    def as_row(self) -> list[float]:
        return [self.gain, self.delay, self.phase, *self.shape, *self.band]

    @classmethod
    def from_row(cls, row: list[float]) -> "Match":
        return cls(row[0], row[1], row[2], tuple(row[3:6]), tuple(row[6:]))


class Matching(Step):
    """`rows` has the first and the end trace of each matched file, and `matches` its Match."""

    name = "match"
    is_permanent = True

    def __init__(self, survey: Survey, arrays: Arrays) -> None:
        super().__init__(survey, arrays)
        self.matches = [Match.from_row(row) for row in arrays["matches"].tolist()]

    @classmethod
    def estimate(cls, survey: Survey, settings: Settings, measure: Measure) -> Measured:
        """Each survey is compared with the first, and with those that were joined to it."""
        files, dt = survey.index.reader.files(), survey.sampling.dt
        if len(files) < 2 or dt is None or survey.sampling.is_slice:
            return Measured(notes=[IDLE] * (not settings.match))
        sound = survey.sound_traces()
        parts = np.split(sound, np.searchsorted(sound, [file.traces.start for file in files[1:]]))
        surveys = [pair for pair in zip(files, parts, strict=True) if _is_survey(survey, pair[1])]
        if len(surveys) < 2 or not settings.match:
            return Measured(notes=[IDLE] * (len(surveys) < 2 and not settings.match))

        (first, joined), matched, entries = surveys[0], survey, []
        rows, matches, arrays = [], [], {}
        for file, traces in surveys[1:]:
            match, entry = _compare(matched, joined, traces, dt)
            entries.append({"file": str(file.path)} | entry)
            if entry["status"] in ("matched", "alike"):
                joined = survey.index.scratch.joined([*runs_of(joined), *runs_of(traces)])
            if entry["status"] == "matched":
                rows.append((file.traces.start, file.traces.stop))
                matches.append(match.as_row())
                arrays = {"rows": np.array(rows), "matches": np.array(matches)}
                matched = survey.corrected_by(cls(survey, arrays))
        return Measured(arrays, *_messages(str(first.path), entries), {"match": entries})

    def remove(self, data: Traces) -> Traces:
        return self._filtered(data, -1)

    def restore(self, data: Traces) -> Traces:
        """New traces keep the first survey's character."""
        return self._filtered(replace(data, values=data.values.copy()), 1)

    def _filtered(self, data: Traces, power: int) -> Traces:
        for (start, stop), match in zip(self.arrays["rows"], self.matches, strict=True):
            if (own := (data.ids >= start) & (data.ids < stop)).any():
                data.values[own] = match.filtered(data.values[own], power)
        return data


def _is_survey(survey: Survey, traces: Array) -> bool:
    """A file with one shot, or one node, is not."""
    return _has_enough(_stations(survey.coordinates(thin(traces, MOST_SEARCHED))))


def _stations(positions: Array) -> list[Array]:
    """A number for each trace's source, and one for its receiver."""
    ends = positions[:, ::2] + 1j * positions[:, 1::2]
    return [np.unique(end, return_inverse=True)[1] for end in ends.T]


def _has_enough(stations: list[Array]) -> bool:
    return all(numbers.max(initial=0) + 1 >= FEWEST_STATIONS for numbers in stations)


def _compare(
    survey: Survey, earlier: Array, later: Array, dt: float
) -> tuple[Match, dict[str, Any]]:
    """The match of some later traces to the earlier ones, and its entry in the report."""
    earlier, later = _in_common_squares(survey, earlier, later)
    rows, around, weights = overlapping_pairs(*map(survey.coordinates, (earlier, later)))
    sides = earlier[around[:, 0]], later[rows]
    stations = [each for side in sides for each in _stations(survey.coordinates(side))]
    if len(sides[0]) < FEWEST_PAIRS or not _has_enough(stations):
        return Match(), {"status": "no overlap", "pairs": len(sides[0])}
    used, places = np.unique(earlier[around], return_inverse=True)
    a, b = (survey.read(traces).values.astype(np.float64) for traces in (used, later[rows]))
    pairs = Pairs(weighted_sum(a, places, weights), b, nearest=a[places[:, 0]])
    match = pairs.fit()
    correlation = pairs.correlation(match)
    status = "matched" if pairs.is_significant(match, stations) else "alike"
    return match, {
        "status": status if correlation >= LEAST_CORRELATION else "not similar",
        "pairs": len(sides[0]),
        "correlation_before": round(pairs.correlation(Match()), 3),
        "correlation": round(correlation, 3),
        "gain": float(f"{match.gain:.4g}"),
        "delay": float(f"{match.delay * dt:.4g}"),
        "phase": round(float(np.degrees(match.phase)), 1),
        "spectrum": any(match.shape),
    }


def _messages(first: str, entries: list[dict[str, Any]]) -> tuple[list[str], list[str]]:
    """The notes and the warnings."""
    notes = [
        f"{entry['file']} was matched to {first}, on {entry['pairs']} pairs of traces. It had a "
        f"gain of {entry['gain']:.3g}, a delay of {1000 * entry['delay']:.3g} ms and a phase of "
        f"{entry['phase']:.0f} degrees{', and another spectrum' * entry['spectrum']}. These "
        "were removed; --no-match leaves them in."
        for entry in entries
        if entry["status"] == "matched"
    ]
    warnings = []
    for status, why in UNMATCHED.items():
        if names := [entry["file"] for entry in entries if entry["status"] == status]:
            listed = ", ".join(names[:3]) + f" and {len(names) - 3} more" * (len(names) > 3)
            warnings.append(
                f"{listed} could not be matched to {first}: {why}. Any difference in gain, delay "
                "or phase stays in the output. If the files are one survey, give --no-match."
            )
    return notes, warnings


def overlapping_pairs(earlier: Array, later: Array) -> tuple[Array, Array, Array]:
    """From two (traces, 4) tables of positions: the later rows that lie closest to earlier ones,
    the (pairs, AROUND) earlier rows around each, nearest first, and their interpolation weights.

    A later trace counts only with earlier ones all around it. Along the edge between two surveys
    that merely touch, a dip would pass for a delay.
    """
    known, asked = _midpoint_distance(earlier), _midpoint_distance(later)
    if min(len(known), len(asked)) < AROUND:
        return np.zeros(0, int), np.zeros((0, AROUND), int), np.zeros((0, AROUND))
    nearby = Nearby(known, AROUND)
    nearest = nearby.nearest(asked)
    steps = known[nearest] - asked[:, None]
    distances = np.linalg.norm(steps, axis=2)
    is_inside = np.linalg.norm(steps.mean(axis=1), axis=1) <= distances.mean(axis=1) / 2
    rows = np.flatnonzero(is_inside)
    rows = rows[np.argsort(distances[rows, 0], kind="stable")]
    rows = rows[np.sort(np.unique(nearest[rows, 0], return_index=True)[1])]  # each trace once
    if len(rows) > MOST_PAIRS:  # the closer half, but from all over the overlap
        rows = rows[: max(len(rows) // 2, MOST_PAIRS)]
        rows = np.random.default_rng(0).choice(rows, MOST_PAIRS, replace=False)
    rows = np.sort(rows)
    weights = nearby.stencil(asked[rows], nearest[rows]).weights
    return rows, nearest[rows], weights


def _in_common_squares(survey: Survey, *sides: Array) -> list[Array]:
    """The traces of each side to search. Large surveys keep only some squares that both reach."""
    if max(map(len, sides)) <= MOST_SEARCHED:
        return list(sides)

    def squares(traces: Array) -> Array:
        midpoints = _midpoint_distance(survey.coordinates(traces))[:, :2]
        return np.asarray((midpoints // SQUARE).astype(np.int64) @ [1 << 32, 1])

    samples = [squares(thin(side, MOST_SEARCHED)) for side in sides]
    common = np.intersect1d(samples[0], samples[1])
    most = max(np.isin(own, common).mean() * len(s) for own, s in zip(samples, sides, strict=True))
    common, select = common[:: int(most) // MOST_SEARCHED + 1], survey.index.scratch.select
    return [select(lambda run: np.isin(squares(run), common), side) for side in sides]


def _midpoint_distance(positions: Array) -> Array:
    """Midpoint and absolute offset: two vintages seldom share their azimuths."""
    return np.column_stack([plane_midpoints(positions), offsets_of(positions)])


class Pairs:
    """The spectra of paired (pairs, samples) traces. Each pair weighs the same."""

    def __init__(self, earlier: Array, later: Array, nearest: Array) -> None:
        count = earlier.shape[1]
        is_shared = _unmuted(nearest) & _unmuted(later)
        # A taper, so that the step at a mute or at the record's end does not correlate.
        reach = max(count // 20, 1)
        ramps = np.minimum(is_shared.cumsum(axis=1), is_shared[:, ::-1].cumsum(axis=1)[:, ::-1])
        taper = np.sin(np.pi / 2 * np.minimum(ramps / reach, 1)) ** 2
        self.length = 2 * count
        self.frequencies = scipy.fft.rfftfreq(self.length)
        spectra = scipy.fft.rfft(np.stack([earlier, later, nearest]) * taper, self.length)
        sizes = np.sqrt(np.linalg.norm(spectra[1:], axis=2).prod(axis=0))[:, None]
        self.a, self.b, self.nearest = spectra / np.where(sizes > 0, sizes, np.inf)

    def fit(self) -> Match:
        cross = np.sum(self.b * self.a.conj(), axis=0)
        before, after = _power(self.a, 0), _power(self.b, 0)
        coherence = (np.abs(cross) ** 2 / (before * after + 1e-300)).clip(max=0.99)
        # The modulus is the correlation's envelope, which peaks at the delay whatever the phase.
        lags = scipy.fft.ifft(cross * coherence, FINER * self.length)
        peak = int(np.abs(lags).argmax())
        delay = (peak / FINER + self.length / 2) % self.length - self.length / 2
        logs = np.log((after + 1e-300) / (_power(self.nearest, 0) + 1e-300)) / 2
        weights = np.abs(cross) * coherence + 1e-300
        level = float(np.average(logs, weights=weights))
        flat = Match(float(np.exp(level)), delay, float(np.angle(lags[peak])))

        shape = np.polyfit(self.frequencies, logs - level, 2, w=np.sqrt(weights / weights.max()))
        band = np.interp([0.002, 0.998], weights.cumsum() / weights.sum(), self.frequencies)
        shaped = replace(flat, shape=tuple(shape), band=tuple(band))
        misfit, left = (1 - self.correlation(match) for match in (flat, shaped))
        return shaped if left < (1 - WORTH_SHAPING) * misfit - NEGLIGIBLE**2 else flat

    def correlation(self, match: Match) -> float:
        """The mean over the pairs, once they are matched."""
        b = self.b / match.response(self.frequencies)
        sizes = np.sqrt(_power(self.a, 1) * _power(b, 1)) + 1e-300
        return float(np.mean(np.vecdot(self.a, b).real / sizes))

    def is_significant(self, match: Match, stations: list[Array]) -> bool:
        """Whether the surveys differ by more than their `stations` would make them by chance.

        Each array of `stations` numbers the source or receiver of one side of each pair. Pairs that
        share a station share its error, so the variance is summed over stations, not over pairs.
        """
        response = match.response(self.frequencies)
        energy = _power(self.a, 0).cumsum()
        is_low = energy < energy[-1] / 2
        for band in (is_low, ~is_low):
            a, b = self.a[:, band], self.b[:, band] / response[band]
            gains = np.log((_power(b, 1) + 1e-300) / (_power(a, 1) + 1e-300)) / 2
            turn = np.sum(_power(a, 0) * response[band]) / (np.sum(_power(a, 0)) + 1e-300)
            found = np.log(np.abs(turn) + 1e-300), np.angle(turn)
            for size, errors in zip(found, (gains, np.angle(np.vecdot(a, b))), strict=True):
                errors = errors - errors.mean()
                variance = sum(np.sum(np.bincount(each, errors) ** 2) for each in stations)
                if abs(size) > max(SIGNIFICANT * np.sqrt(variance) / len(errors), NEGLIGIBLE):
                    return True
        return False


def _power(spectra: Array, axis: int) -> Array:
    return np.asarray(np.sum(spectra.real**2 + spectra.imag**2, axis=axis))


def _unmuted(traces: Array) -> Array:
    """The samples from the first that is not zero to the last."""
    is_live = traces != 0
    after = np.logical_or.accumulate(is_live[:, ::-1], axis=1)[:, ::-1]
    return np.asarray(np.logical_or.accumulate(is_live, axis=1) & after)
