"""Trace header words: where they lie, what they are called, and where a survey keeps them.

Raw headers are (n, 240) uint8 arrays, always big-endian. Bytes count from 1.
"""

import difflib
import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from seisrecon.errors import InputError
from seisrecon.formats.segy.samples import from_ibm, to_ibm
from seisrecon.settings.reading import ReadOptions
from seisrecon.traces import Array

TYPES = {
    "int16": "i2", "uint16": "u2", "int32": "i4", "uint32": "u4", "int64": "i8",
    "float32": "f4", "ieee": "f4", "float64": "f8", "ibm": "u4",
}  # fmt: skip
HEADER_BYTES = 240


@dataclass(frozen=True)
class Word:
    byte: int
    type: str = "int32"

    @cached_property
    def size(self) -> int:
        return int(TYPES[self.type][1])

    @cached_property
    def span(self) -> slice:
        return slice(self.byte - 1, self.byte - 1 + self.size)

    @property
    def is_float(self) -> bool:
        return "int" not in self.type

    def overlaps(self, other: "Word") -> bool:
        return self.span.start < other.span.stop and other.span.start < self.span.stop

    def get(self, headers: Array, order: str = ">") -> Array:
        """The word's values as int64 or float64."""
        values = headers[:, self.span].view(order + TYPES[self.type])[:, 0]
        if not self.is_float:
            return values.astype(np.int64)
        with np.errstate(invalid="ignore"):
            return (from_ibm(values) if self.type == "ibm" else values).astype(np.float64)

    def holds(self, values: Array) -> Array:
        if self.is_float:
            return np.isfinite(values)
        limits = np.iinfo(self.type)
        return (np.rint(values) >= limits.min) & (np.rint(values) <= limits.max)

    def put(self, headers: Array, values: Array | float, rows: Array | slice = slice(None)) -> None:
        array = np.atleast_1d(values)
        if not (fits := self.holds(array)).all():
            raise InputError(
                f"The value {array[~fits][0]:g} does not fit the {self.type} header word at byte "
                f"{self.byte}. Write HDF5 instead."
            )
        if self.type == "ibm":
            array = to_ibm(array)
        elif not self.is_float and array.dtype.kind == "f":
            array = np.rint(array)
        headers[:, self.span].view(">" + TYPES[self.type])[rows, 0] = array


def word_run(first: int, stop: int, type: str) -> list[Word]:
    return [Word(byte, type) for byte in range(first, stop, Word(first, type).size)]


def byte_swap(words: Iterable[Word], chosen: Iterable[Word] = (), size: int = 240) -> Array:
    """The permutation that reverses each word's bytes. Chosen words replace those they overlap."""
    chosen = set(chosen)
    order = np.arange(size)
    for word in [*(w for w in words if not any(map(w.overlaps, chosen))), *chosen]:
        order[word.span] = np.arange(size)[word.span][::-1]
    return order


_SHARED = [
    *word_run(1, 29, "int32"), *word_run(29, 37, "int16"), *word_run(37, 69, "int32"),
    *word_run(69, 73, "int16"), *word_run(73, 89, "int32"), *word_run(89, 181, "int16"),
]  # fmt: skip
SEGY_WORDS = (
    *_SHARED, *word_run(181, 201, "int32"), *word_run(201, 205, "int16"), Word(205),
    *word_run(209, 225, "int16"), Word(225),
    *word_run(229, 233, "int16"), Word(233), Word(237),
)  # fmt: skip
SU_WORDS = (*_SHARED, *word_run(181, 209, "int32"), *word_run(209, 241, "int16"))
SU_NAMES = {
    "d1": Word(181, "float32"), "f1": Word(185, "float32"), "d2": Word(189, "float32"),
    "f2": Word(193, "float32"), "ungpow": Word(197, "float32"), "unscale": Word(201, "float32"),
    "ntr": Word(205), "mark": Word(209, "int16"), "shortpad": Word(211, "int16"),
}  # fmt: skip
LAST_ASSIGNED = 180  # in revision 0, which left the bytes after it to each survey

LINE_SEQUENCE, FILE_SEQUENCE, SOURCE_POINT = Word(1), Word(5), Word(17)
TRACE_CODE = Word(29, "int16")
ELEVATION_SCALAR, COORDINATE_SCALAR = Word(69, "int16"), Word(71, "int16")
COORDINATE_UNITS = Word(89, "int16")
DELAY, TIME_SCALAR = Word(109, "int16"), Word(215, "int16")
SAMPLE_COUNT, INTERVAL = Word(115, "uint16"), Word(117, "uint16")
LARGEST_SHORT = 65535  # in those two
WEIGHTING = Word(169, "int16")
HEIGHTS = word_run(41, 69, "int32")  # elevations, depths and datums
RECEIVER_HEIGHT, SOURCE_HEIGHT = HEIGHTS[:2]

NUMBERS = {
    "offset": Word(37), "channel": Word(13), "record": Word(9),
    "cdp": Word(21), "inline": Word(189), "crossline": Word(193),
}  # fmt: skip
COORDINATES = {
    "source_x": Word(73), "source_y": Word(77), "receiver_x": Word(81), "receiver_y": Word(85),
    "midpoint_x": Word(181), "midpoint_y": Word(185),
}  # fmt: skip


def scaled(values: Array, scalars: Array) -> Array:
    """Apply SEG-Y scalars: a negative one divides, and zero means one."""
    return values * np.maximum(scalars, 1) / np.maximum(-scalars, 1)


def short_count(samples: int) -> int:
    """For a two-byte word, where zero says that the true value does not fit."""
    return samples if samples <= LARGEST_SHORT else 0


def short_interval(dt: float | None) -> int:
    """Microseconds for a two-byte word; zero if they do not fit."""
    return short_count(round((dt or 0) * 1e6))


def looks_like_float(stored: Array) -> Array:
    """Which int32 values are zero, or the bits of an IEEE or IBM float from 1e-7 to 1e8 or so."""
    exponents = (stored >> 24) & 127
    return np.asarray((stored == 0) | ((exponents >= 0x34) & (exponents <= 0x4C)))


def parse_word(text: str, wide: bool | None = None) -> Word:
    """A word from its name, segyio's or SU's, or from BYTE[:TYPE].

    A bare byte has the standard's type. But surveys fill the late bytes with four-byte words of
    their own, so there it means one of those. `wide` settles that either way.

    >>> parse_word("sx"), parse_word("197:ieee")
    (Word(byte=73, type='int32'), Word(byte=197, type='ieee'))
    >>> parse_word("201").type, parse_word("203").type, parse_word("d2").type
    ('int32', 'int16', 'float32')
    """
    place, _, kind = (part.strip() for part in text.lower().partition(":"))
    if kind and kind not in TYPES:
        raise InputError(f"Header word '{text}': the type must be one of {', '.join(TYPES)}.")
    byte = int(place[:9]) if place.isdecimal() else _named_byte(place)
    usual = SU_NAMES.get(place) or next((w for w in SEGY_WORDS if w.byte == byte), Word(byte))
    if wide is None:
        wide = byte > LAST_ASSIGNED and byte % 4 == 1
    # segyio and most surveys take byte 219 for one long word.
    if (wide and place.isdecimal()) or byte == 219:
        usual = Word(byte)
    word = Word(byte, kind) if kind else usual
    if byte < 1 or word.span.stop > HEADER_BYTES:
        raise InputError(f"Header word '{text}' does not lie within bytes 1 to {HEADER_BYTES}.")
    return word


def _named_byte(name: str) -> int:
    import segyio.su.words

    known = dict(segyio.tracefield.keys)
    known |= {
        key: value
        for key, value in vars(segyio.su.words).items()
        if isinstance(value, int) and value <= HEADER_BYTES
    }
    known |= {key: word.byte for key, word in (NUMBERS | COORDINATES | SU_NAMES).items()}
    known = {key.lower().replace("_", ""): byte for key, byte in known.items()}
    key = name.replace("_", "").replace("-", "")
    if key not in known:
        near = "".join(f" Did you mean {n}?" for n in difflib.get_close_matches(key, known, 1))
        raise InputError(
            f"No header word is called '{name}'.{near} Give a segyio or SU name, or BYTE:TYPE "
            "such as 189:int32."
        )
    return known[key]


class WordMap:
    """Where this survey keeps each value, given the user's overrides and extra words."""

    def __init__(self, options: ReadOptions, extra: Sequence[str] = ()) -> None:
        texts = {name: getattr(options, f"{name}_word", None) for name in NUMBERS | COORDINATES}
        given = {name: text for name, text in texts.items() if text}
        starts = {parse_word(text).byte for text in [*given.values(), *extra]}

        def word(text: str, wide: bool | None) -> Word:
            # A word cannot have four bytes if the user names another within them.
            return parse_word(text, False if parse_word(text).byte + 2 in starts else wide)

        self.chosen = {n: word(text, n in COORDINATES or None) for n, text in given.items()}
        self._words = NUMBERS | COORDINATES | self.chosen
        self.chosen |= {text: self._words.get(text.lower()) or word(text, None) for text in extra}
        for (name, one), (other, two) in itertools.combinations(self.chosen.items(), 2):
            is_pair = name in COORDINATES and name[:-1] == other[:-1]  # one point's X and Y
            if one.overlaps(two) and (one.span != two.span or is_pair):
                raise InputError(
                    f"The header words of {name} (bytes {one.byte} to {one.span.stop}) and {other} "
                    f"(bytes {two.byte} to {two.span.stop}) overlap. Check their bytes and types."
                )
        self.numbers = tuple(dict.fromkeys([*NUMBERS, *extra]))

    def __getitem__(self, name: str) -> Word:
        return self._words.get(name.lower()) or self.chosen.get(name) or parse_word(name)

    def is_coordinate(self, name: str) -> bool:
        """Whether the coordinate scalar and units apply."""
        return name not in NUMBERS and any(self[name] == self[other] for other in COORDINATES)

    def is_displaced(self, name: str) -> bool:
        """Whether the user put another value in this one's usual place."""
        return name not in self.chosen and any(
            self[name].overlaps(word)
            for other, word in self.chosen.items()
            if other in self._words or word != self[name]
        )
