"""Read and write test files with other people's libraries."""

from pathlib import Path

import h5py
import numpy as np
import segyio
from scipy.spatial import KDTree

Field = segyio.TraceField
# Five slices, for tests that are not about quality.
NARROW = "--method lowrank --no-blind --fmin 12 --fmax 24"
NARROW_JOB = "method: lowrank\nblind: false\nfmin: 12\nfmax: 24\n"
POSITION = (Field.SourceX, Field.SourceY, Field.GroupX, Field.GroupY)


def decibels(truth, estimate):
    error = np.linalg.norm((truth - estimate).astype(complex))
    return 20 * np.log10(np.linalg.norm(truth.astype(complex)) / error) if error else np.inf


def traces(path):
    with segyio.open(path, ignore_geometry=True) as file:
        return file.trace.raw[:]


def word(path, field):
    with segyio.open(path, ignore_geometry=True) as file:
        return file.attributes(field)[:]


def positions(path):
    scalar = word(path, Field.SourceGroupScalar).astype(float)
    factor = np.maximum(np.abs(scalar), 1) ** np.sign(scalar)
    return np.stack([word(path, field) * factor for field in POSITION], axis=1)


def rows_at(path, like):
    """The rows of `path` at the positions of the traces of `like`."""
    distances, rows = KDTree(positions(path)).query(positions(like))
    assert distances.max() < 0.5
    return rows


def traces_at(path, like):
    return traces(path)[rows_at(path, like)]


def records(path):
    """A SEG-Y file's traces with their headers, as rows of bytes."""
    return np.fromfile(path, np.uint8, offset=3600).reshape(len(traces(path)), -1)


def rewrite(source, path, rows=slice(None), samples=None):
    """Copy some traces of an IEEE file, perhaps with other samples."""
    chosen = records(source)[rows]
    if samples is not None:
        chosen[:, 240:] = np.asarray(samples, ">f4").view(np.uint8)
    Path(path).write_bytes(Path(source).read_bytes()[:3600] + chosen.tobytes())


def volume(path, name="data"):
    with h5py.File(path) as file:
        return file[name][()]


def listing():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}
