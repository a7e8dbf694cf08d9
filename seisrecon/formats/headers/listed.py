"""The headers of an output whose traces lie at listed positions, on no grid."""

from collections.abc import Mapping
from types import MappingProxyType

import numpy as np

from seisrecon.formats.base import Reader
from seisrecon.formats.headers import words as w
from seisrecon.formats.headers.codes import MARK, MARK_WORD, is_marked, put_trace_times, trace_times
from seisrecon.formats.headers.factory import HeaderFactory
from seisrecon.formats.headers.geometry_words import MOST
from seisrecon.formats.headers.mixed import MixedHeaders
from seisrecon.formats.headers.numbering import CHANNEL, from_first_lines, has_repeats, number_shots
from seisrecon.formats.headers.places import has_offsets, points_of
from seisrecon.formats.headers.rules import OWN_WORDS
from seisrecon.formats.headers.stations import identities
from seisrecon.formats.positions import put_stations
from seisrecon.formats.raw import blocks
from seisrecon.settings.base import idle_notes
from seisrecon.settings.reading import ReadOptions, WriteOptions
from seisrecon.traces import Array, Arrays, Positions


class ListHeaders(MixedHeaders):
    """Targets are rows of `positions`, whose words every trace gets.

    `template` has the rows' own headers, and `stations` their values from SPS by word name.
    """

    def __init__(
        self,
        reader: Reader,
        options: ReadOptions,
        write_options: WriteOptions,
        positions: Positions,
        template: Array | None = None,
        stations: Mapping[str, Array] = MappingProxyType({}),
        summary: Arrays | None = None,
    ) -> None:
        are_bins = "cdp" in positions.words
        factory = HeaderFactory(
            reader, options, write_options, None, None, positions, are_bins, summary
        )
        super().__init__(factory, moves=are_bins)
        self._points, self._template, self._stations = points_of(positions), template, stations
        self._tile_numbers = positions.words.get("tile")
        self._listed = {name: v for name, v in positions.words.items() if name != "tile"}
        if are_bins and write_options.first_lines:
            is_line = not np.ptp(self._listed["inline"])
            self._listed |= from_first_lines(
                self._listed, write_options.first_lines, is_line=is_line
            )
        elif not are_bins:
            self.notes += idle_notes(write_options, ["first_lines"], "the output is not binned")
        self._of_new: dict[str, Array] = {}
        points, locator, has_stations = self._points, factory.locator, has_offsets(positions)
        if locator.stated and not (has_stations or locator.is_paired):  # a stack gets no stations
            self._points = {n: p for n, p in points.items() if n in ("midpoint", *locator.stated)}
        has_tiles = self._tile_numbers is not None
        self.notes += factory.marks.notes(has_tiles=has_tiles, has_stations=has_stations)
        if template is None and (has_stations or locator.is_paired):
            self._number_shots(locator.in_plane(points["source"]))

    def _number_shots(self, sources: Array) -> None:
        _, first, inverse = np.unique(identities(sources), True, True)
        shots = np.argsort(np.argsort(first))[inverse]  # in the list's order
        if "record" not in self._listed:
            records = None if self.recorded.has(w.NUMBERS["record"]) else np.arange(len(first)) + 1
            if self.factory.locator.is_paired:
                records, notes = number_shots(
                    self.recorded, self.factory.rules, sources[np.sort(first)]
                )
                self.notes += [] if self._moved else notes
            if records is not None:
                self._of_new["record"] = records[shots]
        if "channel" not in self._listed:
            self._number_channels(shots)

    def _number_channels(self, shots: Array) -> None:
        """Continue the input's channels; if they would repeat or fall under 1, change them all."""
        rules, numbers = self.factory.rules, np.zeros(len(shots))
        if CHANNEL in rules.follows:
            for rows in blocks(len(shots), 8 * w.HEADER_BYTES):
                places = self.factory.locator.places(self._at(rows), None)
                numbers[rows] = rules.at(CHANNEL, places[rules.follows[CHANNEL]])
        whole = np.floor(numbers + 0.5)
        if CHANNEL not in rules.follows or has_repeats(shots, whole):
            order = np.argsort(shots, kind="stable")
            steps = np.sign(np.diff(numbers[order]))[np.diff(shots[order]) == 0]
            # A list that runs along the channels is surer than numbers guessed on a bent cable.
            if abs(steps.sum()) >= MOST * len(steps):
                numbers = np.sign(steps.sum()) * np.arange(len(shots))
            elif self._path_length(shots, order) < self._path_length(
                shots, np.lexsort((numbers, shots))
            ):
                numbers = np.arange(len(shots), dtype=float)  # along cables that are new
            order = np.lexsort((numbers, shots))
            whole[order] = 1 + np.arange(len(order)) - np.searchsorted(shots[order], shots[order])
        elif whole.min() < min(1, CHANNEL.get(self.recorded.sample).min()):
            whole += 1 - whole.min()
        else:
            self._of_new["channel"] = whole
            return
        if CHANNEL in rules.follows:
            self._listed["channel"] = whole
            self.notes.append(
                "The input's channel numbers do not extend to every listed position, so all traces "
                "are numbered anew, from 1."
            )
        else:
            self._of_new["channel"] = whole

    def _path_length(self, shots: Array, order: Array) -> float:
        """The length of the path through each shot's receivers in this order."""
        steps = np.diff(self._points["receiver"][order], axis=0)
        return float(np.hypot(*steps[np.diff(shots[order]) == 0].T).sum())

    def _at(self, targets: Array | slice) -> dict[str, Array]:
        return {name: point[targets] for name, point in self._points.items()}

    def _new(self, targets: Array) -> Array:
        words = {name: v[targets] for name, v in (self._of_new | self._listed).items()}
        return self.factory.new(targets, Positions(**self._at(targets), words=words))

    def _number(self, headers: Array, targets: Array) -> None:
        names = self.recorded.values.words
        for name, numbers in self._listed.items():
            if self.factory.geometry.is_free(name):
                names[name].put(headers, numbers[targets])
        put_stations(headers, {name: values[targets] for name, values in self._stations.items()})

    def _tiles(self, targets: Array) -> Array | None:
        return None if self._tile_numbers is None else self._tile_numbers[targets]

    def make(self, targets: Array, own: Array, is_new: Array, first: int) -> Array:
        if self._template is None:
            return super().make(targets, own, is_new, first)
        ours, headers = self._merge(targets, own, is_new)[0], self._template[targets]
        for word in set(OWN_WORDS) - {w.COORDINATE_UNITS}:
            headers[:, word.span] = ours[:, word.span]
        put_trace_times(headers, "delay", trace_times(ours, "delay"))
        MARK_WORD.put(headers, 0, is_marked(headers))
        MARK_WORD.put(headers, MARK, is_marked(ours))
        self.factory.marks.put(headers, self.recorded.values, self._tiles(targets))
        return headers
