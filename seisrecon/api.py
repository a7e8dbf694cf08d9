"""The Python API. Keywords are the command line's options, with underscores for dashes."""

import os
import re
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import ArrayLike

from seisrecon.commands import components
from seisrecon.commands.arrays import write_grid, write_targets, write_trace_list, write_traces
from seisrecon.commands.inspection import inspect_files
from seisrecon.errors import InputError
from seisrecon.pipeline.execute.monitor import Monitor
from seisrecon.report.scores import decibels
from seisrecon.settings.checking import validated
from seisrecon.settings.jobfile import Job, read_job, with_record
from seisrecon.settings.model import Settings
from seisrecon.traces import Array

File = str | os.PathLike[str]
Report = dict[str, Any]


@dataclass(frozen=True)
class Reconstruction:
    data: Array  # float32 or complex64, in the input's shape and axis order
    recorded: Array  # bool, that shape without time: the traces that were given
    report: Report  # as in a JSON report
    snr: Array | None = None  # like `recorded`: each new trace's estimate in dB, and NaN elsewhere


def interpolate(
    data: ArrayLike,
    *,
    axes: str | Sequence[str] | None = None,
    dt: float | None = None,
    spacing: Mapping[str, float] | None = None,
    mask: ArrayLike | None = None,
    **options: Any,
) -> Reconstruction:
    """Fill the traces that are all zero, NaN or false in `mask`, and repair outliers.

    `axes` names the array's axes, as "sx,rx,t"; complex data without "t" is one frequency slice.
    `spacing` gives the step along each named axis, and matters where sources and receivers differ.
    An xarray `DataArray` brings its own axes, spacing and `dt`.
    """
    return _on_array("interpolate", data, axes, dt, spacing, mask, options)


def denoise(
    data: ArrayLike,
    *,
    axes: str | Sequence[str] | None = None,
    dt: float | None = None,
    spacing: Mapping[str, float] | None = None,
    mask: ArrayLike | None = None,
    **options: Any,
) -> Reconstruction:
    """As `interpolate`, but missing traces stay empty."""
    return _on_array("denoise", data, axes, dt, spacing, mask, options)


def regularize(
    traces: ArrayLike, positions: ArrayLike, targets: ArrayLike, *, dt: float, **options: Any
) -> Reconstruction:
    """From traces (n, samples) at `positions` (n, 4) to traces at `targets` (m, 4).

    A position is a row of source x and y and receiver x and y, in metres.
    """
    if refused := options.keys() & {"at", "hold", "min_snr", "outline", "sort"}:
        raise InputError(f"{min(refused)} would change the targets; choose among them yourself")
    with _scratch() as folder:
        write_traces(folder / "array.h5", traces, positions, dt)
        write_targets(folder / "targets.csv", targets)
        return _from_file("interpolate", folder, options | {"at": folder / "targets.csv"})


def interpolate_files(inputs: File | Sequence[File], output: File, **options: Any) -> Report:
    """What `seisrecon interpolate` does."""
    return _on_files("interpolate", inputs, output, options)


def denoise_files(inputs: File | Sequence[File], output: File, **options: Any) -> Report:
    """What `seisrecon denoise` does."""
    return _on_files("denoise", inputs, output, options)


def run_job(path: File, overrides: Sequence[str] = ()) -> Report:
    """What `seisrecon run` does; each override is "KEY=VALUE"."""
    job = with_record(read_job(Path(path), ["quiet=true", *overrides]), Path(path))
    return components.run_job(job)


def inspect(inputs: File | Sequence[File], **options: Any) -> Report:
    """What `seisrecon inspect --json` prints."""
    with _lists_as_files(options) as given:
        settings = validated(Settings, {"quiet": True} | given, str)
        return inspect_files(_paths(inputs), settings, Monitor(settings))


def snr(truth: ArrayLike, estimate: ArrayLike) -> float:
    """20 log10(|truth| / |truth - estimate|), and 300 for an exact match.

    >>> snr([10.0, 0.0], [10.0, 1.0])
    20.0
    """
    known, guess = np.asarray(truth) * 1.0, np.asarray(estimate) * 1.0
    if known.shape != guess.shape:
        raise InputError(f"the truth has shape {known.shape} and the estimate {guess.shape}")
    signal, error = (np.square(np.abs(part), dtype=float).sum() for part in (known, known - guess))
    if not np.isfinite(error) or (result := decibels(signal, error)) is None:
        raise InputError("an SNR needs finite values, and a truth that is not all zero")
    return result


def _paths(files: File | Sequence[File]) -> list[Path]:
    return [Path(files)] if isinstance(files, str | os.PathLike) else [*map(Path, files)]


def _on_files(
    command: str, inputs: File | Sequence[File], output: File, options: dict[str, Any]
) -> Report:
    files = {"command": command, "input": _paths(inputs), "output": Path(output)}
    with _lists_as_files(options) as given:
        return components.run_job(validated(Job, {"quiet": True} | given | files, str))


@contextmanager
def _lists_as_files(options: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """A work folder or a record needs its lists again later, so then they are kept beside it."""
    given, lasting = dict(options), options.get("record") or options.get("work")
    with ExitStack() as stack:
        for name in ("keep", "kill"):
            if not isinstance(traces := given.get(name), str | os.PathLike | None):
                stem = lasting or stack.enter_context(_scratch()) / "list"
                given[name] = write_trace_list(Path(f"{stem}.{name}.csv"), name, traces)
        yield given


def _on_array(
    command: str,
    data: ArrayLike,
    axes: str | Sequence[str] | None,
    dt: float | None,
    spacing: Mapping[str, float] | None,
    mask: ArrayLike | None,
    options: dict[str, Any],
) -> Reconstruction:
    if "at" in options:
        raise InputError("at changes the array's shape; call seisrecon.regularize instead")
    with _scratch() as folder:
        timing = write_grid(folder / "array.h5", data, axes, dt, spacing, mask)
        return _from_file(command, folder, timing | options)


@contextmanager
def _scratch() -> Iterator[Path]:
    """Arrays take the same path as files, through a temporary folder that no message names."""
    with tempfile.TemporaryDirectory(prefix="seisrecon-") as folder:
        try:
            yield Path(folder)
        except InputError as error:
            message = str(error).replace(f"{folder}{os.sep}array.h5", "the array")
            message = message.replace(f"{folder}{os.sep}targets.csv", "targets")
            message = re.sub(
                re.escape(f"{folder}{os.sep}") + r"list\.(\w+)\.csv(, line \d+)?", r"\1", message
            )
            raise type(error)(message) from None


def _from_file(command: str, folder: Path, options: dict[str, Any]) -> Reconstruction:
    report = _on_files(command, folder / "array.h5", folder / "result.h5", options)
    with h5py.File(folder / "result.h5") as file:
        quality = file["snr"][()] if "snr" in file else None
        return Reconstruction(file["data"][()], file["mask"][()].astype(bool), report, quality)
