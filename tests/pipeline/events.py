"""A towed line whose traces are known in closed form at any position, and files of it."""

from pathlib import Path

import numpy as np
import segyio

from tests.files import POSITION, Field

DT, SAMPLES, ORIGIN = 0.004, 64, np.array([500_000, 6_000_000] * 2)
TIMES = DT * np.arange(SAMPLES)
SHOTS, OFFSETS = 20.0 * np.arange(12), 40 + 10.0 * np.arange(10)
QUICK = "--no-tune --no-blind"


def towed(shots=SHOTS, offsets=OFFSETS):
    shot, offset = (part.ravel() for part in np.meshgrid(shots, offsets, indexing="ij"))
    return np.column_stack([shot, 0 * shot, shot + offset, 0 * shot]) + ORIGIN


def modelled(positions, late=0.0):
    """Two dipping reflections, each trace `late` seconds."""
    middle = (positions[:, 0] + positions[:, 2]) / 2 - ORIGIN[0]
    offset, traces = positions[:, 2] - positions[:, 0], 0
    for start, dip, size in ((0.07, 8e-5, 1), (0.17, -6e-5, -0.7)):
        arrival = np.hypot(start + dip * middle, offset / 1800) + late
        phase = (np.pi * 22 * (TIMES - arrival[:, None])) ** 2
        traces = traces + size * (1 - 2 * phase) * np.exp(-np.minimum(phase, 30))
    return np.float32(traces)


def write(path, positions, traces=None, words=None):
    traces = modelled(positions) if traces is None else traces
    spec = segyio.spec()
    spec.format, spec.tracecount, spec.samples = (
        5,
        len(traces),
        1000 * DT * np.arange(traces.shape[1]),
    )
    records = np.unique(positions[:, 0], return_inverse=True)[1] + 1
    with segyio.create(path, spec) as file:
        file.trace = np.array(traces, np.float32)
        for row, position in enumerate(np.rint(100 * positions).astype(int)):
            file.header[row] = (
                {Field.SourceGroupScalar: -100, Field.FieldRecord: records[row]}
                | {Field.TRACE_SAMPLE_COUNT: traces.shape[1], Field.TRACE_SAMPLE_INTERVAL: 4000}
                | dict(zip(POSITION, position, strict=True))
                | {word: int(values[row]) for word, values in (words or {}).items()}
            )


def table(path, positions):
    Path(path).write_text("sx,sy,rx,ry\n" + "".join("{},{},{},{}\n".format(*p) for p in positions))
