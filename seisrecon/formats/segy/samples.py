"""SEG-Y's sample formats.

Samples pass through three forms: the file's bytes; *stored* values, which are exact (integers,
doubles, or IBM words as uint32); and float32.
"""

from dataclasses import dataclass

import numpy as np

from seisrecon.traces import Array

# Reversed bytes scatter a float's exponent over its whole range, or leave it none.
USUAL_PEAKS = (1e-25, 1e25)
# The mean step between samples over their mean deviation: 4/3 or more in white noise.
WHITE, SMOOTH = 1.1, 0.7
FEWEST_SAMPLES = 16  # fewer can look like anything


@dataclass(frozen=True)
class SampleFormat:
    code: int
    name: str
    size: int  # bytes in the file
    stored: str  # the NumPy type that holds a value exactly

    @property
    def fits_float32(self) -> bool:
        return self.size < 4 or self.name in ("ibm", "ieee")

    def view(self, raw: Array, order: str) -> Array:
        """Rows of bytes as stored values, without a copy where NumPy has the type."""
        if self.size != 3:
            return raw.view(order + self.stored)
        triples = raw.reshape(len(raw), -1, 3)
        wide = np.zeros((*triples.shape[:2], 4), np.uint8)
        wide[..., :3] = triples if order == ">" else triples[..., ::-1]
        return wide.view(">" + self.stored)[..., 0] >> 8

    def decode(self, stored: Array, out: Array) -> None:
        """Stored values as float32; those beyond its range become infinite."""
        with np.errstate(over="ignore", invalid="ignore"):
            out[...] = from_ibm(stored) if self.name == "ibm" else stored


FORMATS = {
    row[0]: SampleFormat(*row)
    for row in [
        (1, "ibm", 4, "u4"),
        (2, "int32", 4, "i4"),
        (3, "int16", 2, "i2"),
        (5, "ieee", 4, "f4"),
        (6, "float64", 8, "f8"),
        (7, "int24", 3, "i4"),
        (8, "int8", 1, "i1"),
        (9, "int64", 8, "i8"),
        (10, "uint32", 4, "u4"),
        (11, "uint16", 2, "u2"),
        (12, "uint64", 8, "u8"),
        (15, "uint24", 3, "u4"),
        (16, "uint8", 1, "u1"),
    ]
}
BY_NAME = {form.name: form for form in FORMATS.values()}
IBM, IEEE = BY_NAME["ibm"], BY_NAME["ieee"]


def from_ibm(words: Array) -> Array:
    """(-1)^sign * mantissa / 2^24 * 16^(exponent - 64) as float32, normalised or not.

    >>> from_ibm(np.array([0xC276A000, 0x43076A00], np.uint32)).tolist()
    [-118.625, 118.625]
    """
    words = words.astype(np.uint32, copy=False)
    exponent = ((words >> 22) & 0x1FC).view(np.int32)
    exponent -= 280
    values = (words & 0xFFFFFF).view(np.int32).astype(np.float32)
    with np.errstate(over="ignore", under="ignore"):
        np.ldexp(values, exponent, out=values)
    bits = values.view(np.uint32)
    bits |= words & 0x80000000
    return values


def to_ibm(values: Array) -> Array:
    """The nearest normalised IBM words. IBM has no infinity or NaN; they take the largest word."""
    values = np.asarray(values, np.float32)
    finite = np.isfinite(values)
    fraction, binary = np.frexp(np.abs(np.where(finite, values, 0)))
    exponent = (binary + 3) >> 2
    mantissa = np.rint(np.ldexp(fraction, 24 + binary - 4 * exponent)).astype(np.uint32)
    words = ((exponent + 64).astype(np.uint32) << 24) | mantissa
    words[mantissa == 0] = 0
    words[~finite] = 0x7FFFFFFF
    return words | (np.signbit(values).astype(np.uint32) << 31)


def likelier_format(words: Array, declared: SampleFormat) -> SampleFormat | None:
    """Another four-byte format, if these uint32 words contradict the declared one.

    The top nibble of a normalised IBM mantissa is never zero. In IEEE words it is zero about one
    time in twelve, and the nibble after it is then uniform. In unnormalised IBM words that next
    nibble is zero or one far more often, as leading digits are.
    """
    words = np.unique(words[words & 0x7FFFFFFF != 0])
    if len(words) < 200:
        return None
    small_integers = np.isin(words >> 24, (0, 255)).mean() > 0.9
    lead = (words >> 20) & 15
    following = (words[lead == 0] >> 16) & 15
    if declared.name == "int32":
        # Floats of either kind crowd into a few exponents, well away from zero.
        exponents = np.percentile((words >> 24) & 127, (5, 95))
        if 32 <= exponents[0] <= exponents[1] <= 84:
            return IEEE if len(following) else IBM
    elif small_integers:
        return BY_NAME["int32"]
    elif declared == IEEE and not len(following) and len(np.unique(words >> 24 & 127)) > 1:
        return IBM if len(np.unique(lead)) == 15 else None
    elif declared == IBM and 0.03 < len(following) / len(words) < 0.2:
        # The other half of that nibble's values is as common in IEEE words; in IBM ones, rarer.
        twin = np.count_nonzero(lead == 8)
        if np.mean(following < 2) < 0.3 and 0.5 < twin / len(following) < 2:
            return IEEE
    return None


def reads_better_reversed(raw: Array, form: SampleFormat, order: str) -> bool:
    """Whether these rows of bytes are noise in this order and seismic traces in the other."""
    stated, other = both = np.empty((2, len(raw), raw.shape[1] // form.size), np.float32)
    form.decode(form.view(raw, order), stated)
    form.decode(form.view(raw, "<>".replace(order, "")), other)
    both = both[:, (both != both[..., :1]).any(axis=(0, 2))]
    if form.size == 1 or both.shape[2] < FEWEST_SAMPLES or not (both[1] < 0).any():
        return False
    if "int" in form.name:
        both = both.astype(float)
        sizes = np.abs(both - both.mean(axis=2, keepdims=True)).mean(axis=(1, 2))
        steps = np.abs(np.diff(both)).mean(axis=(1, 2))
        # Data stored in the high bytes is smooth too, so size alone does not tell.
        is_noise, is_smooth = steps[0] > WHITE * sizes[0], steps[1] < SMOOTH * sizes[1]
        return bool(is_noise and is_smooth and sizes[1] < sizes[0])
    peaks = np.abs(both).max(axis=2)
    usual = ((peaks > USUAL_PEAKS[0]) & (peaks < USUAL_PEAKS[1])).mean(axis=1)
    return bool(usual[0] < 0.25 and usual[1] > 0.75)
