"""Words added to the output's headers: the mark of a new trace, its offset tile and azimuth."""

import numpy as np

from seisrecon.errors import InputError
from seisrecon.formats.headers import words as w
from seisrecon.formats.headers.codes import INTERPOLATED, MARK, MARK_WORD, trace_codes
from seisrecon.formats.headers.coordinates import LENGTH
from seisrecon.formats.headers.recorded import commonest
from seisrecon.formats.headers.scan import HeaderValues
from seisrecon.formats.headers.words import Word, WordMap
from seisrecon.settings.base import flag
from seisrecon.settings.reading import WriteOptions
from seisrecon.traces import Array

ADDED = ("tile", "azimuth", "quality")  # each has an option that names its word
_ESSENTIAL = {
    "the trace code": w.TRACE_CODE, "the coordinate scalar": w.COORDINATE_SCALAR,
    "the coordinate units": w.COORDINATE_UNITS, "the delay": w.DELAY,
    "the sample count": w.SAMPLE_COUNT, "the sample interval": w.INTERVAL,
    "the time scalar": w.TIME_SCALAR, "the elevation scalar": w.ELEVATION_SCALAR,
}  # fmt: skip


def requested_words(names: WordMap, options: WriteOptions) -> dict[str, Word]:
    """The words of "tile", "azimuth" and "quality"; InputError if one would spoil another word."""
    read = [*w.COORDINATES, *names.chosen]
    taken = _ESSENTIAL | {name.replace("_", " "): names[name] for name in read}
    found = {}
    for name in ADDED:
        if text := getattr(options, f"{name}_word", None):
            option = f"{flag(f'{name}_word')} {text}"
            try:
                word = found[name] = w.parse_word(text)
            except InputError as error:
                raise InputError(f"{option}: {error}") from None
            if clash := [meaning for meaning, other in taken.items() if word.overlaps(other)]:
                raise InputError(
                    f"{option} takes {word.size} bytes and would overwrite {clash[0]}. Choose a "
                    "free word, such as 233:int16 or 235:int16."
                )
            taken[f"the {name} (bytes {word.byte} to {word.span.stop})"] = word
    return found


class Marks:
    """Writes the words that we add. `sample` has some headers of the input's live traces."""

    def __init__(self, names: WordMap, options: WriteOptions, sample: Array) -> None:
        self.words = requested_words(names, options)
        self.live_code = commonest(trace_codes(sample), 1)
        self._new_code = self.live_code + INTERPOLATED * options.mark_interpolated
        self._sample, self._names = sample, names

    @property
    def _over_mark(self) -> list[Word]:
        return list(filter(MARK_WORD.overlaps, (self._names.chosen | self.words).values()))

    def as_reconstructed(self, headers: Array) -> Array:
        """A copy of dead traces' own headers, marked as live and reconstructed."""
        headers = np.array(headers, np.uint8, order="C")
        w.TRACE_CODE.put(headers, self._new_code)
        if not self._over_mark:
            MARK_WORD.put(headers, MARK)
        return headers

    def notes(self, *, has_tiles: bool, has_stations: bool) -> list[str]:
        """Drops the words that cannot be written, and says so."""
        reasons = {
            "tile": None if has_tiles else "the output is not binned by offset",
            "azimuth": None if has_stations else "the traces have no source and receiver positions",
        }
        notes = []
        for name, word in list(self.words.items()):
            numbers = [n for n in w.NUMBERS if word.overlaps(self._names[n])]
            if reasons.get(name):
                del self.words[name]
                notes.append(f"{flag(f'{name}_word')} had no effect: {reasons[name]}.")
            elif numbers:
                notes.append(f"The {name} replaces the {numbers[0]} word at byte {word.byte}.")
            elif self._sample[:, word.span].any():
                notes.append(f"The {name} replaces the input's values at byte {word.byte}.")
        if self._over_mark:
            notes.append(
                f"The word at byte {self._over_mark[0].byte} reaches into bytes 237 to 240, so new "
                "traces do not get the mark RCON there. Choose another word to keep it."
            )
        return notes

    def put(self, headers: Array, values: HeaderValues, tiles: Array | None = None) -> None:
        """The azimuth is that of the header's own coordinates, from the source to the receiver."""
        if word := self.words.get("azimuth"):
            source, receiver = values.point("source", headers), values.point("receiver", headers)
            east, north = (receiver - source).T
            shrunk = ((east + 180) % 360 - 180) * np.cos(np.radians(source[:, 1] + north / 2))
            east = np.where(values.units(headers) == LENGTH, east, shrunk)
            degrees = np.nan_to_num(np.degrees(np.arctan2(east, north)))
            word.put(headers, np.round(degrees, 4 * word.is_float) % 360)
        if (word := self.words.get("tile")) and tiles is not None:
            word.put(headers, tiles)
