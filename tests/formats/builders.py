"""SEG-Y, SU and HDF5 files built byte by byte, without the code under test."""

import math
import struct

import h5py
import numpy as np

from seisrecon.formats import open_reader
from seisrecon.settings.reading import ReadOptions

TEXT = "".join(f"C{n:2d} {'LINE 7, SHOT IN 1987' * (n < 4)}".ljust(80) for n in range(1, 41))
TYPES = {2: "i4", 3: "i2", 5: "f4", 6: "f8", 8: "i1", 9: "i8", 10: "u4", 11: "u2", 16: "u1"}
CODES = (1, 7, 12, 15, *TYPES)


def ibm_word(value, shift=0):
    """The IBM word of a value, with `shift` leading zero digits in its mantissa."""
    if value == 0:
        return 0
    exponent = -(-math.frexp(value)[1] // 4) + shift
    return (value < 0) << 31 | (exponent + 64) << 24 | int(abs(value) / 16.0**exponent * 2**24)


def sample_bytes(trace, code, order, shift=0):
    if code == 1:
        return struct.pack(f"{order}{len(trace)}I", *(ibm_word(float(v), shift) for v in trace))
    if code in (7, 15):
        name = "big" if order == ">" else "little"
        return b"".join(int(v).to_bytes(3, name, signed=code == 7) for v in trace)
    return np.asarray(trace).astype(order + TYPES.get(code, "u8")).tobytes()


def pack(size, fields, order, row=0, first=1):
    """`fields` maps a byte position to a struct code and a value, or a value for each row."""
    raw = bytearray(size)
    for byte, (code, value) in fields.items():
        value = np.asarray(value)[row] if np.ndim(value) else value
        value = value if code in "fd" or code.endswith("s") else int(value)
        struct.pack_into(order + code, raw, byte - first, value)
    return bytes(raw)


def records(traces, order=">", code=5, words=(), shift=0, extra=None):
    fields = {29: ("h", 1), 115: ("H", traces.shape[1] % 65536), 117: ("H", 2000), **dict(words)}
    return b"".join(
        pack(240, fields, order, row)
        + (b"" if extra is None else pack(240, extra, order, row))
        + sample_bytes(trace, code, order, shift)
        for row, trace in enumerate(traces)
    )


def segy(path, traces, *, order=">", code=5, binary=(), text=None, extended=(), **trace):
    fields = {
        3217: ("H", 2000),
        3221: ("H", traces.shape[1] % 65536),
        3225: ("h", code),
        3501: ("B", 1),
        3505: ("h", len(extended)),
        **dict(binary),
    }
    head = TEXT.encode("cp037") if text is None else text.ljust(3200)
    head += pack(400, fields, order, first=3201) + b"".join(e.ljust(3200) for e in extended)
    path.write_bytes(head + records(traces, order, code, **trace))
    return path


def su(path, traces, **trace):
    path.write_bytes(records(traces, **trace))
    return path


def hdf5(path, data, attributes=(), **others):
    with h5py.File(path, "w") as file:
        file["data"] = data
        file["data"].attrs.update(dict(attributes))
        for name, value in others.items():
            file[name] = value
    return path


def netcdf(path, variables, attributes=(), **dimensions):
    """Variables are (dimensions, values), and dimensions are (values, unit) or a bare length."""
    with h5py.File(path, "w") as file:
        for name, stated in dimensions.items():
            is_bare = isinstance(stated, int)
            file[name] = np.zeros(stated) if is_bare else stated[0]
            bare = "This is a netCDF dimension but not a netCDF variable."
            file[name].make_scale(bare if is_bare else name)
            if not is_bare and stated[1]:
                file[name].attrs["units"] = stated[1]
        for name, (axes, values) in variables.items():
            file[name] = values
            for dimension, axis in zip(file[name].dims, axes.split(), strict=True):
                dimension.attach_scale(file[axis])
        file[next(iter(variables))].attrs.update(dict(attributes))
    return path


def counts(traces=6, samples=20, seed=0):
    """Small whole numbers, which every sample format holds."""
    return np.random.default_rng(seed).integers(1, 128, (traces, samples)).astype(np.float32)


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape, np.float32)


def opened(*paths, words=(), **options):
    return open_reader(paths, ReadOptions(**options), words)


def everything(*paths, **options):
    with opened(*paths, **options) as reader:
        return reader.read(slice(None))


def rewritten(path, raw):
    """A new file of this name: truncating the old one makes ext4 wait for the disk."""
    path.unlink(missing_ok=True)
    path.write_bytes(raw)
    return path


def mutations(raw, seed, count, within=None):
    """Copies cut short, then copies with a few of the first `within` bytes changed."""
    rng = np.random.default_rng(seed)
    for length in rng.integers(0, len(raw), count // 4):
        yield raw[:length], True
    for _ in range(count):
        changed = bytearray(raw)
        for place in rng.integers(0, within or len(raw), rng.integers(1, 4)):
            changed[place] = rng.choice([0, 255, rng.integers(256), rng.integers(48, 58)])
        yield bytes(changed), False
