"""Find the domain that each header word depends on, and interpolate it to new traces.

A word *follows* the domain (source, receiver, offset or midpoint) in which neighbouring traces
predict it best. One that no domain gives exactly may be a linear combination of two others, as a
CDP number is of its line numbers and a total static of its stations'.
"""

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from seisrecon.formats.headers import words as w
from seisrecon.formats.headers.codes import MARK_WORD, is_marked
from seisrecon.formats.headers.columns import SCALED_BY, SHOTPOINT, varying_columns
from seisrecon.formats.headers.places import Locator, Places
from seisrecon.formats.headers.recorded import MOST_STATIONS, RecordedHeaders
from seisrecon.formats.headers.stations import (
    FittedPlanes,
    StationList,
    StationTable,
    identities,
    neighbour_pairs,
)
from seisrecon.formats.headers.words import Word, word_run
from seisrecon.traces import Array

# These describe a new trace's own samples, so that the recorded ones say nothing of them.
OWN_WORDS = (w.TRACE_CODE, w.SAMPLE_COUNT, w.INTERVAL, w.COORDINATE_UNITS, w.WEIGHTING)
# Scalars, recording delays and clock times are never interpolated: the nearest value is taken.
STEPWISE = (*SCALED_BY, w.DELAY, *word_run(157, 169, "int16"))
SHOTPOINTS = (w.SOURCE_POINT, SHOTPOINT)
# With one trace a shot every word fits both domains. The standard gives these to the receiver.
OF_RECEIVERS = (Word(41), Word(53), Word(65), Word(97, "int16"), Word(101, "int16"))
SURFACE = (w.SOURCE_HEIGHT, w.RECEIVER_HEIGHT)


class WordRules:
    """Predicts every varying header word at new traces.

    A station within `tolerance` of a recorded one is that station. The words in `written` are left
    to the caller.

    Attributes:
        follows: for each varying word, the domain that it follows.
        exact: the words that their domain gives without fail.
    """

    def __init__(
        self, recorded: RecordedHeaders, locator: Locator, tolerance: float, written: Sequence[Word]
    ) -> None:
        self._recorded, self._locator, self._tolerance = recorded, locator, tolerance
        chosen = recorded.values.words.chosen.values()
        skipped = [word for word in OWN_WORDS if not any(map(word.overlaps, chosen))]
        skipped += written
        if is_marked(recorded.sample).any():
            skipped.append(MARK_WORD)
        self.columns = {column.word: column for column in varying_columns(recorded, skipped)}
        self.follows: dict[Word, str] = {}
        self.exact: set[Word] = set()
        self.tables: dict[str, StationTable] = {}
        self._formulas: dict[Word, Formula] = {}
        self._station_pairs: list[tuple[Word, Word]] = []
        self._known = {word: column.get(recorded.sample) for word, column in self.columns.items()}
        if len(recorded.sample):
            places = locator.recorded(recorded.sample_traces, recorded.sample)
            if places and self.columns:
                self._choose_places(places)
                self._choose_formulas()
            self._build_tables(places)
            self._pair_station_words()

    def _choose_places(self, places: Places) -> None:
        """For each word, the domain in which neighbours differ least once a plane is removed."""
        words, values = list(self._known), np.stack(list(self._known.values()), axis=1)
        smooth, errors, is_curved = np.array([word not in STEPWISE for word in words]), {}, {}
        # A trace that was shot twice would agree with its repeat in every domain.
        once = np.sort(np.unique(identities(np.hstack(list(places.values()))), True)[1])
        values = values[once]
        for kind in places:
            place = places[kind][once]
            planes = FittedPlanes.fit(place, values, smooth)
            rest = (values - planes.at(place)) * ~planes.is_exact
            rows, others = neighbour_pairs(place)
            misses = np.abs(rest[rows] - rest[others])
            errors[kind] = (misses.sum(axis=0) / max(1, len(rows))).round(6)
            is_curved[kind] = ~planes.is_exact | (kind == "trace")
        for index, word in enumerate(words):
            kinds = sorted(places, key=lambda kind: kind != "receiver" or word not in OF_RECEIVERS)
            kind = min(kinds, key=lambda kind: (errors[kind][index], is_curved[kind][index]))
            if word in SCALED_BY and "source" in places:
                kind = "source"
            self.follows[word] = kind
            if not errors[kind][index] and kind != "trace":
                self.exact.add(word)

    def _choose_formulas(self) -> None:
        names = self._recorded.values.words
        first = [names[n] for n in ("inline", "crossline", "record", "cdp", "channel", "offset")]
        named = [word for word in dict.fromkeys(first) if word in self.follows]
        others = [word for word in self.follows if word not in named]
        stations = [word for word in others if self.follows[word] in ("source", "receiver")]
        for word in (*named, *others):
            if word in STEPWISE or word in SHOTPOINTS or word == w.NUMBERS["record"]:
                continue
            bases = named[: named.index(word)] if word in named else named
            if word in self.exact:  # only a plain copy, which must go on being one
                bases = [base for base in bases if base in self.copies_of(word)]
            elif word not in named:
                bases = bases + [other for other in stations if other in self.exact]
            if formula := find_formula(self._known[word], {b: self._known[b] for b in bases}):
                self._formulas[word] = formula

    def _words_of(self, kind: str) -> list[Word]:
        return [word for word, followed in self.follows.items() if followed == kind]

    def _read(self, kind: str, headers: Array) -> Array:
        columns = [self.columns[word].get(headers) for word in self._words_of(kind)]
        return np.stack(columns, axis=1) if columns else np.zeros((len(headers), 0))

    def _build_tables(self, sampled: Places) -> None:
        """Stations come from all traces, so that each has its own values; the rest are sampled."""
        kinds = [kind for kind in sampled if kind == "source" or self._words_of(kind)]
        # Streamers never repeat a receiver position, but every shot's number is needed.
        lists = {kind: StationList(None if kind == "source" else MOST_STATIONS) for kind in kinds}
        for kind, stations in lists.items():
            stations.add(sampled[kind], self._recorded.sample, partial(self._read, kind))
        scanned = [kind for kind in kinds if kind in ("source", "receiver")]
        others = self._recorded.unsampled(by_station=self._locator.is_paired)
        for traces, headers in others if scanned else ():
            places = self._locator.recorded(traces, headers)
            for kind in scanned:
                lists[kind].add(places[kind], headers, partial(self._read, kind))
        for kind, stations in lists.items():
            steps = np.array([word in STEPWISE for word in self._words_of(kind)], bool)
            tolerance = self._tolerance if kind in scanned else 1e-3
            self.tables[kind] = StationTable(stations.places, stations.values, steps, tolerance)

    def _pair_station_words(self) -> None:
        """Pairs of a source's and a receiver's word that agree where both stood on one station."""
        if "source" not in self.tables or "receiver" not in self.tables:
            return
        sources, receivers = self.tables["source"], self.tables["receiver"]
        rows = receivers.rows(sources.places)
        first, second = sources.values[rows >= 0], receivers.values[rows[rows >= 0]]
        for i, shot_word in enumerate(self._words_of("source")):
            for j, word in enumerate(self._words_of("receiver")):
                agree = (first[:, i] == second[:, j]).all()
                if agree and ((shot_word, word) == SURFACE or len(np.unique(first[:, i])) > 2):
                    self._station_pairs.append((shot_word, word))

    def copies_of(self, word: Word) -> list[Word]:
        known = self._known.get(word, np.zeros(0))
        return [other for other, values in self._known.items() if np.array_equal(values, known)]

    def at(self, word: Word, places: Array) -> Array:
        """One word, unrounded, at places of the kind that it follows."""
        kind = self.follows[word]
        return self.tables[kind].at(places)[0][:, self._words_of(kind).index(word)]

    def _predict(self, places: Places, settled: Container[Word]) -> dict[Word, Array]:
        found, known = dict[Word, Array](), dict[str, Array]()
        for kind, table in self.tables.items():
            words = self._words_of(kind)
            if any(word not in settled for word in words):
                values, known[kind] = table.at(places[kind])
                found |= dict(zip(words, values.T, strict=True))
        for pair in self._station_pairs:
            for word, partner in (pair, pair[::-1]):
                if word in settled:
                    continue
                kind, other = self.follows[word], self.follows[partner]
                new = np.flatnonzero(~known[kind])
                rows = self.tables[other].rows(places[kind][new])
                column = self.tables[other].values[:, self._words_of(other).index(partner)]
                found[word][new[rows >= 0]] = column[rows[rows >= 0]]
        return found

    def put(self, headers: Array, places: Places, given: Mapping[Word, Array]) -> None:
        """Write every varying word. Those in `given` have these values, and sums follow them."""
        found = self._predict(places, {*given, *self._formulas})
        for word, values in found.items():
            if (least := self._known[word].min()) >= 0:
                found[word] = np.maximum(values, min(least, 1))
        found |= given
        for word, formula in self._formulas.items():
            if word not in given:
                found[word] = formula.evaluate(found)
        for word in sorted(found, key=lambda word: word not in SCALED_BY):  # scalars go first
            if word in given:
                word.put(headers, found[word])
            else:
                self.columns[word].put(headers, found[word])


@dataclass(frozen=True)
class Formula:
    """A header word as a constant plus multiples of one or two others."""

    constant: float
    factors: dict[Word, float]

    def evaluate(self, values: Mapping[Word, Array]) -> Array:
        """From the words as they are stored, which is rounded."""
        terms = [
            factor * (values[word] if word.is_float else np.floor(values[word] + 0.5))
            for word, factor in self.factors.items()
        ]
        return np.round(self.constant + np.sum(terms, axis=0), 6)


def find_formula(target: Array, bases: Mapping[Word, Array]) -> Formula | None:
    """The shortest formula that gives all of these (n,) values, but for rounding; or None.

    It tries the base that correlates best, and then the pair with the largest

        R² = (r₁² + r₂² − 2 r₁ r₂ r₁₂) / (1 − r₁₂²).
    """
    words = [word for word, values in bases.items() if np.ptp(values)]
    if not words or not np.ptp(target):
        return None
    correlations = np.corrcoef([target, *(bases[word] for word in words)])
    alone, mutual = correlations[0, 1:], correlations[1:, 1:]
    together = alone[:, None] ** 2 + alone**2 - 2 * np.outer(alone, alone) * mutual
    together /= np.where(mutual**2 < 1 - 1e-9, 1 - mutual**2, np.inf)
    pair = np.unravel_index(together.argmax(), together.shape)
    # A word of small range would match any formula to within rounding.
    tolerance = min(1.0, 0.01 * target.std())
    for chosen in ([words[np.abs(alone).argmax()]], [words[index] for index in set(pair)]):
        design = np.stack([bases[word] for word in chosen], axis=1)
        means = design.mean(axis=0)
        factors = np.linalg.lstsq(design - means, target - target.mean(), rcond=None)[0]
        formula = Formula(target.mean() - means @ factors, dict(zip(chosen, factors, strict=True)))
        is_overdetermined = len(np.unique(target)) > len(chosen) + 1
        if is_overdetermined and np.abs(formula.evaluate(bases) - target).max() <= tolerance:
            return formula
    return None
