"""Noticing that the name given as the output is the last of the inputs, as in `shots/*.segy`."""

import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from seisrecon.errors import InputError
from seisrecon.formats import open_reader
from seisrecon.formats.base import Reader
from seisrecon.settings.reading import ReadOptions

PLACE_BYTES = np.r_[8:12, 72:88, 188:196]  # record, source, receiver, inline and crossline
PROBES, BLOCK = 32, 4096  # traces
LEAST_LIKENESS = 0.9  # the correlation of a trace with its denoised self


def refuse_forgotten_output(inputs: Sequence[Path], output: Path, options: ReadOptions) -> None:
    """Refuse an existing file that is named like the inputs, unless it is a result of theirs."""
    last = inputs[-1]
    with suppress(OSError):
        if output.suffix.lower() != last.suffix.lower() or not output.is_file():
            return
        if any(map(output.samefile, inputs)):  # that has a message of its own
            return
        is_in_series = _series(output) in map(_series, inputs)
        is_beside = output.absolute().parent == last.absolute().parent or output.name == last.name
        if not (is_in_series or (len(inputs) > 1 and is_beside)):
            return
        is_result = _is_result(inputs[0], output, options)
        if is_result is False or (is_result is None and is_in_series):
            raise InputError(
                f"{output} looks like one more input, not like an earlier result. Was the output "
                "left out? Name it last. If this file is to be replaced, delete it first."
            )


def _series(path: Path) -> str:
    return re.sub(r"\d+", "0", str(path.absolute())).lower()


def _is_result(source: Path, output: Path, options: ReadOptions) -> bool | None:
    """None if the files cannot be read as traces."""
    as_input = options.model_copy(update={"sps": (), "geometry": None})
    for reading in (ReadOptions(tmin=options.tmin, tmax=options.tmax), as_input):
        with (
            suppress(InputError),
            open_reader([source], as_input) as first,
            open_reader([output], reading) as other,
        ):
            if first.grid is not None or other.grid is not None:  # a grid is never one of several
                return True
            return _our_steps(other) > _our_steps(first) or _share_a_trace(first, other)
    return None


def _our_steps(reader: Reader) -> int:
    """The lines that we have added to the file's history."""
    return "".join([reader.file_header.text, *reader.file_header.extended_text]).count("seisrecon ")


def _share_a_trace(first: Reader, other: Reader) -> bool:
    """The same place and like samples: either alone may be true of another shot or component."""
    probes = np.unique(np.linspace(0, first.count - 1, PROBES).astype(int))
    headers = first.headers(probes)
    if headers is None or first.sampling.count != other.sampling.count:
        return False
    for start in range(0, other.count, BLOCK):
        if (block := other.headers(slice(start, min(start + BLOCK, other.count)))) is None:
            return False
        same = (headers[:, None, PLACE_BYTES] == block[:, PLACE_BYTES]).all(axis=2)
        for probe in np.flatnonzero(same.any(axis=1)):
            ours = first.read(probes[probe, None])[0].astype(complex)
            theirs = other.read(start + np.flatnonzero(same[probe])[:PROBES]).astype(complex)
            sizes = np.linalg.norm(theirs, axis=1) * np.linalg.norm(ours)
            if (np.abs(theirs @ ours.conj()) > LEAST_LIKENESS * sizes).any():
                return True
    return False
