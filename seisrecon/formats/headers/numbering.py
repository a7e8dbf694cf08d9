"""Shot, channel, CDP and line numbers and offsets for new traces, in the input's conventions."""

from collections.abc import Container

import numpy as np

from seisrecon.formats.base import Reader
from seisrecon.formats.headers.coordinates import METRES_PER_DEGREE
from seisrecon.formats.headers.recorded import SHOT_NUMBERS, Nearest, RecordedHeaders, copy_words
from seisrecon.formats.headers.words import Word, word_run
from seisrecon.traces import Array

# What a gap in a recorded shot shares with it: numbers, time of firing, and shot point.
SHOT_WORDS = (*SHOT_NUMBERS, *word_run(157, 169, "int16"), Word(197), Word(201, "int16"))
BIN_NUMBERS = ("cdp", "inline", "crossline")
EXACT = 1e-3


class NewNumbers:
    def __init__(self, reader: Reader, survey: RecordedHeaders, in_degrees: bool) -> None:
        self._reader, self._survey, self._in_degrees = reader, survey, in_degrees
        self._grid, values, sample = survey.grid, survey.values, survey.sample
        self._by_shot = self._grid.names[0] == "sx"
        self._shot_lines = {word: survey.numbering(word, EXACT) for word in SHOT_NUMBERS}
        # Bin numbers were rounded from midpoints, so they stray from a line by up to one.
        self._lines = {name: survey.numbering(values.words[name], 1) for name in BIN_NUMBERS}
        channel = survey.numbering(values.words["channel"], EXACT)
        whole = channel is not None and np.abs(channel - np.rint(channel)).max() < EXACT
        self._lines["channel"] = channel if whole else None

        source, receiver = values.point("source", sample), values.point("receiver", sample)
        midpoint = (source + receiver) / 2 if receiver.any() else values.point("midpoint", sample)
        self._nearest = {
            name: Nearest(midpoint, numbers)
            for name in BIN_NUMBERS
            if (numbers := values.get(name, sample)).any() and midpoint.any()
        }
        # The direction in which offsets count as positive, if the input gives them signs.
        offsets = values.get("offset", sample)
        self._forward = None
        if (offsets < 0).any():
            self._forward = np.sign(offsets) @ self._separation(source, receiver)
        elif not len(sample) and self._grid.directions == 1:
            self._forward = np.array([1.0, 0.0])

    def _separation(self, source: Array, receiver: Array) -> Array:
        separation = receiver - source
        if self._in_degrees:
            separation[:, 0] = (separation[:, 0] + 180) % 360 - 180
            separation[:, 0] *= np.cos(np.radians(source[:, 1] + receiver[:, 1]) / 2)
            separation *= METRES_PER_DEGREE
        return separation

    def put_shots(self, headers: Array, cells: Array) -> None:
        survey = self._survey
        ensembles = cells // self._grid.channels
        if not self._by_shot:
            for word, line in self._shot_lines.items():
                if line is not None:
                    word.put(headers, survey.along(line, survey.indices(cells)))
                elif word.get(survey.sample).any():
                    word.put(headers, survey.unused(word, ensembles))
            return
        place = np.searchsorted(survey.ensembles, ensembles)
        for word in SHOT_NUMBERS:
            word.put(headers, survey.unused(word, ensembles - place))
        recorded = np.isin(ensembles, survey.ensembles)
        if recorded.any():
            shots, inverse = np.unique(place[recorded], return_inverse=True)
            own = self._reader.headers(survey.ensemble_traces[shots])
            assert own is not None
            copy_words(headers, recorded, own[inverse], SHOT_WORDS)

    def numbers(
        self, cells: Array, points: dict[str, Array], skip: Container[str]
    ) -> dict[str, Array]:
        indices = self._survey.indices(cells)
        found = {"channel": cells % self._grid.channels + 1}
        if not self._nearest and "midpoint" in points:
            found["cdp"] = self._own_cdp(cells, indices)
        for name, line in self._lines.items():
            if name in skip:
                continue
            if line is not None:
                found[name] = self._survey.along(line, indices)
            elif name in self._nearest and "midpoint" in points:
                found[name] = self._nearest[name](points["midpoint"])
        if "source" in points and "receiver" in points:
            separation = self._separation(points["source"], points["receiver"])
            found["offset"] = np.hypot(*separation.T)
            if self._forward is not None:
                found["offset"][(separation * self._forward).sum(axis=1) < 0] *= -1
        return found

    def _own_cdp(self, cells: Array, indices: Array) -> Array:
        """For input without CDP numbers: bins of half the finer spacing, counted from 1."""
        grid = self._grid
        if not self._by_shot:
            return (cells if grid.kind == "stack" else cells // grid.channels) + 1
        number = np.zeros(len(cells), np.int64)
        for d in range(grid.directions):
            shots, channels = grid.axes[d], grid.axes[grid.directions + d]
            steps = [abs(axis.step) for axis in (shots, channels) if axis.count > 1]
            # Twice the midpoint, less a constant, is the sum of these two.
            first = shots.positions * (1 if channels.name[0] == "r" else 2)
            first, second = first - first.min(), channels.positions - channels.positions.min()
            step = min(steps, default=1.0)
            bins = np.rint((first[indices[:, d]] + second[indices[:, grid.directions + d]]) / step)
            number = number * (round((first.max() + second.max()) / step) + 1) + bins.astype(int)
        return number % np.iinfo(np.int32).max + 1
