"""Corrections to stored amplitudes: the trace weighting factor, null values and range checks."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from seisrecon.errors import GeometryError
from seisrecon.formats.headers.words import WEIGHTING, WordMap
from seisrecon.formats.trace_file import TraceFile
from seisrecon.traces import Array

LARGEST_WEIGHTING = 64  # past this the word holds something else: no recorder has such a range
USUAL_NULLS = np.array([-999, -999.25, -9999, -99999, -999999], np.float32)
HUGE_NULL = 1e29  # 1e30, 1e33 and the largest float are all in use
NULL_RUN = 4  # a wave does not hold its peak for this many samples
FEWEST_CONSTANT = 16  # samples; a shorter stretch of quiet integers can be constant by chance
# Single precision ends at 1e38 and 1e-38, and a transform sums or cancels some powers of ten.
SOLVABLE = (1e-30, 1e30)


class Weighting:
    """Byte 169, N, makes an integer count 2^-N volts. Traces are brought to one N.

    Floats are left alone: programs that convert counts apply the word, and few then clear it.
    """

    def __init__(
        self, files: Sequence[TraceFile], live_probes: Sequence[Array], words: WordMap
    ) -> None:
        counts: set[int] = set()
        floats: set[int] = set()
        for file, headers in zip(files, live_probes, strict=True):
            found = counts if "int" in file.form.name else floats
            found.update(WEIGHTING.get(headers).tolist() if file.has_headers else ())
        taken = any(map(WEIGHTING.overlaps, words.chosen.values()))
        self._is_valid = not taken and max(map(abs, counts), default=0) <= LARGEST_WEIGHTING
        # One N that all share stays, so that such traces come back bit for bit.
        self._common = min(counts) if len(counts | floats) == 1 and counts else 0
        self.notes = []
        if len(counts | floats) > 1 and not taken:
            self.notes.append(
                f"{files[0].path}: the weighting in byte 169 differs between traces. "
                + (
                    "Integer samples are read in volts, and the word as 0."
                    if counts and self._is_valid
                    else "It is not applied, as the samples are floats or the word is out of "
                    "range. If the traces still need it, scale them first."
                )
            )

    def applies_to(self, file: TraceFile) -> bool:
        return self._is_valid and file.has_headers and "int" in file.form.name

    def apply(self, headers: Array, traces: Array | None = None) -> None:
        """Change the word, and the traces' size to match. Powers of two lose nothing."""
        stated = WEIGHTING.get(headers)
        rows = (stated != self._common) & (np.abs(stated) <= LARGEST_WEIGHTING)
        if rows.any():
            WEIGHTING.put(headers, self._common, rows)
            if traces is not None:
                traces[rows] *= np.exp2(self._common - stated[rows, None]).astype(np.float32)


def null_notes(path: Path, null: float | None, notes: list[str]) -> list[str]:
    """The note on what `clear_nulls` found, unless `notes` has one."""
    said = (
        "is taken for a null value and read as zero, so a trace that holds nothing else is missing."
    )
    if null is None or any(note.endswith(said) for note in notes):
        return []
    return [f"{path}: the constant {null:g} {said}"]


def clear_nulls(traces: Array, others_vary: Callable[[], bool]) -> float | None:
    """Zero what stands for no data, in place, and give one such value if there was any.

    That is a constant trace among traces that vary, and any run of a usual null value.

    >>> traces = np.array([[1, -2, *[1e33] * 4], [3, 1, 4, 1, 5, 9]], np.float32)
    >>> print(f"{clear_nulls(traces, lambda: True):g}", traces[0])
    1e+33 [ 1. -2.  0.  0.  0.  0.]
    """
    if traces.shape[1] < NULL_RUN:
        return None
    found, low, high = None, traces.min(axis=1), traces.max(axis=1)
    constant = (low == high) & (low != 0) & np.isfinite(low)
    if traces.shape[1] >= FEWEST_CONSTANT and constant.any() and others_vary():
        found, traces[constant] = float(low[constant][0]), 0
    for peak in (low, high):
        suspect = ((np.abs(peak) >= HUGE_NULL) & np.isfinite(peak)) | np.isin(peak, USUAL_NULLS)
        if len(rows := np.flatnonzero(suspect)):
            same = traces[rows] == peak[rows, None]
            windows = np.lib.stride_tricks.sliding_window_view(same, NULL_RUN, axis=1)
            is_null = np.asarray(np.any(np.all(windows, axis=2), axis=1))
            if is_null.any():
                traces[rows] = np.where(same & is_null[:, None], 0, traces[rows])
                found = float(peak[rows[is_null][0]])
    return found


def check_size(path: Path, traces: Array) -> None:
    """Refuse data whose usual trace is too strong or too weak to transform."""
    peaks = np.abs(traces).max(axis=1).astype(float)
    peaks = peaks[np.isfinite(peaks) & (peaks > 0)]
    if len(peaks) and not SOLVABLE[0] <= (usual := np.median(peaks)) <= SOLVABLE[1]:
        raise GeometryError(
            f"{path}: its traces peak near {usual:.0e}, too {'large' if usual > 1 else 'small'} to "
            "solve in single precision. If the samples are misread, give --sample-format; if not, "
            f"scale them to between {SOLVABLE[0]:.0e} and {SOLVABLE[1]:.0e}."
        )
