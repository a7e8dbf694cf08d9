"""A job with a known truth: its files, and the command's run on them."""

import json
import os
import shlex
import subprocess
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np
import segyio
from scipy.spatial import KDTree

from seisrecon.formats import open_writer
from seisrecon.formats.base import FileLayout
from seisrecon.formats.headers.fresh import fresh_headers
from seisrecon.geometry.grid import Axis, Grid
from seisrecon.settings.reading import WriteOptions
from seisrecon.synthetic.conditions import Stations
from seisrecon.traces import Array, Positions, Sampling

CORNER = 400_000 + 5_000_000j  # the map position of the local origin
AT = "--at wanted.csv"


class Failure(Exception):
    """The command failed, or wrote something that cannot be scored."""


class Records(NamedTuple):
    """Traces and their stations. Points are x + iy, in metres from `CORNER`."""

    source: Array  # (n,)
    receiver: Array  # (n,)
    values: Array  # (n, samples) float32, or (n, 1) complex64 for a frequency slice

    @property
    def midpoint(self) -> Array:
        return (self.source + self.receiver) / 2

    @property
    def offset(self) -> Array:
        return self.receiver - self.source

    @property
    def coordinates(self) -> Array:
        """(n, 4): source X and Y, and receiver X and Y, on the map."""
        return (np.column_stack([self.source, self.receiver]) + CORNER).view(float)

    def take(self, rows: Array | slice) -> "Records":
        return Records(*(column[rows] for column in self))

    def having(self, values: Array) -> "Records":
        return Records(self.source, self.receiver, values)


def snr(truth: Array, estimate: Array) -> float:
    """20 log10(‖truth‖ / ‖truth − estimate‖)."""
    signal, error = (np.square(np.abs(x), dtype=float).sum() for x in (truth, truth - estimate))
    return float(10 * np.log10(signal / max(error, 1e-30 * signal)))


@dataclass(frozen=True)
class Job:
    """SEG-Y in and out. The output must have a trace at each of the truth's positions."""

    inputs: Sequence[Records]  # a file for each
    truth: Records
    tidy: Records  # what the baseline gets: the input without its erratic noise
    dt: float | None
    options: str = AT
    velocities: Sequence[tuple[float, float]] = ()  # seconds and RMS m/s, for the baseline
    score: Callable[[Array, Array], float] = snr
    # The report's figure for this truth. "blind" counts recorded noise as part of the truth,
    # and None means that the report has no figure for it.
    verdict: str | None = "noise_free"

    def write(self, folder: Path) -> list[str]:
        """Write the inputs, and return the names of the inputs and of the output."""
        names = [f"in{number}.segy" for number in range(len(self.inputs))]
        for name, records in zip(names, self.inputs, strict=True):
            write_segy(folder / name, len(records.values), self.dt, [records])
        table = {"fmt": "%.2f", "delimiter": ",", "header": "sx,sy,rx,ry", "comments": ""}
        np.savetxt(folder / "wanted.csv", self.truth.coordinates, **table)
        return [*names, "out.segy"]

    def read(self, folder: Path) -> Array:
        with segyio.open(folder / "out.segy", ignore_geometry=True) as file:
            scalar = file.attributes(71)[:][:, None].astype(float)
            stated = np.column_stack([file.attributes(byte)[:] for byte in (73, 77, 81, 85)])
            stated = stated * np.maximum(abs(scalar), 1) ** np.sign(scalar)
            apart, rows = KDTree(stated).query(self.truth.coordinates)
            if absent := np.count_nonzero(apart > 0.2):
                raise Failure(f"the output lacks {absent} of the {len(rows)} positions")
            return file.trace.raw[:][rows]


@dataclass(frozen=True, kw_only=True)
class GridJob(Job):
    """An HDF5 grid in and out."""

    grid: Grid
    array: Array  # the input, with zeros in its gaps and samples along its last axis
    scored: Array = field(repr=False)  # bool, for each cell

    def write(self, folder: Path) -> list[str]:
        axes = [axis for axis in self.grid.axes if axis.count > 1]
        shape, names = [axis.count for axis in axes], [axis.name for axis in axes]
        with h5py.File(folder / "in.h5", "w") as file:
            if self.dt:
                file["data"] = self.array.reshape(*shape, -1)
                file["data"].attrs.update(axes=",".join([*names, "t"]), dt=self.dt)
            else:
                file["data"] = self.array.reshape(shape)
                file["data"].attrs.update(axes=",".join(names))
            for axis in axes:
                file[axis.name] = axis.positions
        return ["in.h5", "out.h5"]

    def read(self, folder: Path) -> Array:
        with h5py.File(folder / "out.h5") as file:
            return file["data"][()].reshape(self.grid.size, -1)[self.scored]


def grid_job(
    truth: Array,
    steps: dict[str, float],
    kept: Array,
    dt: float | None,
    *,
    noisy: Array | None = None,
    spoil: Callable[[Array], Array] = np.copy,
    options: str = "",
    **rest: Any,
) -> GridJob:
    """`truth` has the axes of `steps`, and then samples; `kept` spans its first axes.

    `noisy` is the truth with random noise, which the baseline gets too; then every trace is
    scored. `spoil` adds erratic noise, which the baseline is spared.
    """
    axes = [Axis(name=name, count=n, step=steps[name]) for name, n in zip(steps, truth.shape)]  # noqa: B905
    if len(axes) == 1:  # a grid has an even number of axes
        axes.insert(0, Axis(name="my" if "mx" in steps else "sx", count=1))
    grid = Grid(axes=tuple(axes))
    stations = Stations.of_cells(grid, np.arange(grid.size))
    whole = Records(stations.source, stations.receiver, truth.reshape(grid.size, -1))
    live = np.repeat(kept.ravel(), grid.size // kept.size)
    tidy = (whole if noisy is None else whole.having(noisy.reshape(grid.size, -1))).take(live)
    array = np.zeros_like(whole.values)
    array[live] = spoil(tidy.values)
    scored = ~live if noisy is None else np.ones_like(live)
    inputs, wanted = [tidy.having(array[live])], whole.take(scored)
    return GridJob(inputs, wanted, tidy, dt, options, grid=grid, array=array, scored=scored, **rest)


def write_segy(path: Path, count: int, dt: float | None, parts: Iterable[Records]) -> None:
    """`parts` yields `count` traces in all, as Records of whole shots, shot by shot."""
    parts = iter(parts)
    records = next(parts)
    layout = FileLayout(count, Sampling(records.values.shape[1], dt), None)
    traces = shots = 0
    with open_writer(path, layout, WriteOptions()) as writer:
        while records is not None:
            is_first = np.r_[True, np.diff(records.source) != 0]
            shot = np.cumsum(is_first)
            words = {
                "record": shots + shot,
                "channel": np.arange(len(shot)) - np.flatnonzero(is_first)[shot - 1] + 1,
                "offset": np.rint(np.abs(records.offset)),
            }
            source, receiver = np.hsplit(records.coordinates, 2)
            positions = Positions(source, receiver, (source + receiver) / 2, words)
            live = np.ones(len(shot), bool)
            writer.write(np.float32(records.values), fresh_headers(traces, positions), live)
            traces, shots, records = traces + len(shot), shots + int(shot[-1]), next(parts, None)


class Outcome(NamedTuple):
    values: Array  # at the truth's positions
    report: dict[str, Any]
    seconds: float  # of CPU time


def run(job: Job, command: Sequence[str], options: str, folder: Path) -> Outcome:
    """Run `interpolate` on one core, so that its CPU time is all in one process."""
    flags = f"{job.options} --jobs 1 --quiet --overwrite --report report.json {options}"
    line = [*command, "interpolate", *shlex.split(flags), *job.write(folder)]
    with (folder / "log.txt").open("w") as log:
        process = subprocess.Popen(line, cwd=folder, stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        printed = (folder / "log.txt").read_text().strip().rpartition("\n")[2]
        raise Failure(f"exit {process.returncode}: {printed}")
    values = job.read(folder)
    if values.shape != job.truth.values.shape or not np.isfinite(values).all():
        raise Failure("the output has another trace length, or samples that are not finite")
    report = json.loads((folder / "report.json").read_text())
    return Outcome(values, report, usage.ru_utime + usage.ru_stime)
