"""The Python API. Keywords are the command line's options, with underscores for dashes."""

import os
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import ArrayLike

from seisrecon.commands.inspection import inspect_files
from seisrecon.errors import InputError
from seisrecon.pipeline import runs
from seisrecon.pipeline.execute.monitor import Monitor
from seisrecon.report.scores import decibels
from seisrecon.settings.jobfile import Job, read_job, with_record
from seisrecon.settings.model import Settings, validated
from seisrecon.traces import Array

File = str | os.PathLike[str]
Report = dict[str, Any]


@dataclass(frozen=True)
class Reconstruction:
    data: Array  # float32 or complex64, in the input's shape and axis order
    recorded: Array  # bool, that shape without time: the traces that were given
    report: Report  # as in a JSON report


def interpolate(
    data: ArrayLike,
    *,
    axes: str | Sequence[str],
    dt: float | None = None,
    spacing: Mapping[str, float] | None = None,
    mask: ArrayLike | None = None,
    **options: Any,
) -> Reconstruction:
    """Fill the traces that are all zero, NaN or false in `mask`, and repair outliers.

    `axes` names the array's axes, as "sx,rx,t"; complex data without "t" is one frequency slice.
    `spacing` gives the step along each named axis, and matters where sources and receivers differ.
    """
    return _on_array("interpolate", data, axes, dt, spacing, mask, options)


def denoise(
    data: ArrayLike,
    *,
    axes: str | Sequence[str],
    dt: float | None = None,
    spacing: Mapping[str, float] | None = None,
    mask: ArrayLike | None = None,
    **options: Any,
) -> Reconstruction:
    """As `interpolate`, but missing traces stay empty."""
    return _on_array("denoise", data, axes, dt, spacing, mask, options)


def interpolate_files(inputs: File | Sequence[File], output: File, **options: Any) -> Report:
    """What `seisrecon interpolate` does."""
    return _on_files("interpolate", inputs, output, options)


def denoise_files(inputs: File | Sequence[File], output: File, **options: Any) -> Report:
    """What `seisrecon denoise` does."""
    return _on_files("denoise", inputs, output, options)


def run_job(path: File, overrides: Sequence[str] = ()) -> Report:
    """What `seisrecon run` does; each override is "KEY=VALUE"."""
    job = with_record(read_job(Path(path), ["quiet=true", *overrides]), Path(path))
    return runs.run_job(job, Monitor(job))


def inspect(inputs: File | Sequence[File], **options: Any) -> Report:
    """What `seisrecon inspect --json` prints."""
    settings = validated(Settings, {"quiet": True} | options, str)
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
    job = validated(Job, {"quiet": True} | options | files, str)
    return runs.run_job(job, Monitor(job))


def _on_array(
    command: str,
    data: ArrayLike,
    axes: str | Sequence[str],
    dt: float | None,
    spacing: Mapping[str, float] | None,
    mask: ArrayLike | None,
    options: dict[str, Any],
) -> Reconstruction:
    """Arrays take the same path as files, through a temporary folder."""
    values, names = np.asarray(data), validated(Settings, {"axes": axes}, str).axes or ()
    if values.dtype.kind not in "fciu" or values.ndim != len(names):
        raise InputError(
            f"axes names {len(names)} axes, and the data is {values.dtype} {values.shape}"
        )
    if spacing and set(spacing) != set(names) - {"t"}:
        raise InputError(
            f"spacing must give a step for each of {', '.join(n for n in names if n != 't')}"
        )
    with tempfile.TemporaryDirectory(prefix="seisrecon-") as folder:
        source, output = Path(folder, "array.h5"), Path(folder, "result.h5")
        with h5py.File(source, "w") as file:
            file.create_dataset("data", data=values).attrs["axes"] = ",".join(names)
            for name, step in (spacing or {}).items():
                file[name] = float(step) * np.arange(values.shape[names.index(name)])
            if mask is not None:
                file["mask"] = np.asarray(mask, bool)
        try:
            report = _on_files(command, source, output, options | {"dt": dt})
        except InputError as error:
            raise type(error)(str(error).replace(str(source), "the array")) from None
        with h5py.File(output) as file:
            return Reconstruction(file["data"][()], file["mask"][()].astype(bool), report)
