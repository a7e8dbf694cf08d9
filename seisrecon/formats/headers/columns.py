"""Split the varying bytes of the trace headers into words by the values that they hold."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from seisrecon.formats.headers import words as w
from seisrecon.formats.headers.codes import SCALED_TIMES
from seisrecon.formats.headers.recorded import RecordedHeaders
from seisrecon.formats.headers.words import Word, word_run
from seisrecon.traces import Array

SHOTPOINT, SHOTPOINT_SCALAR = Word(197), Word(201, "int16")
SCALED_BY = {
    w.ELEVATION_SCALAR: w.HEIGHTS,
    w.COORDINATE_SCALAR: list(w.COORDINATES.values()),
    w.TIME_SCALAR: SCALED_TIMES,
    SHOTPOINT_SCALAR: [SHOTPOINT],
}


@dataclass(frozen=True)
class Column:
    """A word, and its scalar if that varies between traces."""

    word: Word
    scalar: Word | None = None

    def get(self, headers: Array) -> Array:
        values = np.nan_to_num(self.word.get(headers).astype(float), posinf=0, neginf=0)
        return values if self.scalar is None else w.scaled(values, self.scalar.get(headers))

    def put(self, headers: Array, values: Array) -> None:
        """A numbering that runs past the word's range stops at its end."""
        if self.scalar is not None:
            values = w.scaled(values, -self.scalar.get(headers))
        if not self.word.is_float:
            values = np.floor(values + 0.5)
            values = values.clip(np.iinfo(self.word.type).min, np.iinfo(self.word.type).max)
        self.word.put(headers, values)


def varying_columns(recorded: RecordedHeaders, skipped: Collection[Word]) -> list[Column]:
    """Every number that differs between traces, but for those in `skipped`."""
    sample, names = recorded.sample, recorded.values.words
    named = [
        names[name]
        for name in w.NUMBERS | w.COORDINATES
        if not (names.is_displaced(name) or name in recorded.ignored)
    ]
    words = list(dict.fromkeys([*named, *names.chosen.values()]))
    taken = np.zeros(w.HEADER_BYTES, bool)
    for word in (*words, *skipped):
        taken[word.span] = True
    for word in word_run(1, w.HEADER_BYTES, "int32"):
        if recorded.varies[word.span].any():
            whole = None if taken[word.span].any() else _as_one_number(word, sample)
            halves = word_run(word.byte, word.byte + 4, "int16")
            words += [whole] if whole else [half for half in halves if not taken[half.span].any()]
    words = [
        word
        for word in words
        if recorded.varies[word.span].any() and not any(map(word.overlaps, skipped))
    ]
    families = SCALED_BY | {w.COORDINATE_SCALAR: [names[name] for name in w.COORDINATES]}
    scalars = {
        word: scalar
        for scalar, family in families.items()
        if scalar in words
        and np.isin(np.abs(scalar.get(sample)), (0, 1, 10, 100, 1000, 10000)).all()
        for word in family
    }
    return [Column(word, scalars.get(word)) for word in words]


def _as_one_number(word: Word, sample: Array) -> Word | None:
    """The integer or float in these four bytes; None if they hold two numbers."""
    if any(map(word.overlaps, (*SCALED_BY, *SCALED_TIMES))):
        return None
    whole, low = word.get(sample), Word(word.byte + 2, "int16").get(sample)
    sizes = np.abs(Word(word.byte, "float32").get(sample)[whole != 0])
    if len(sizes) and ((sizes > 1e-2) & (sizes < 1e9)).all():  # as integers, all above a billion
        return Word(word.byte, "float32")
    # Short words hold small numbers. The low half of a long one fills its range, or stays near a
    # carry into the high half.
    if word in w.HEIGHTS or np.abs(low).max() >= 1 << 14:
        return word
    is_narrow = np.ptp(whole) < 1 << 15
    return word if is_narrow and (word in w.SEGY_WORDS or np.ptp(whole >> 16)) else None
