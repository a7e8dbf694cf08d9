"""Gather what the report says about the output, from the tallies of its parts."""

import json
import platform
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from seisrecon.pipeline.assembly.assembly import Assembly
from seisrecon.pipeline.assembly.finishing import Finished
from seisrecon.pipeline.assembly.page import Page
from seisrecon.pipeline.assembly.ratings import Ratings
from seisrecon.pipeline.assembly.repairs import Changed, Changes
from seisrecon.pipeline.solving import method_notes
from seisrecon.report.blind import blind_scores, method_scores
from seisrecon.report.repairs import MOST_LISTED, reason_name, repair_columns, repair_csv
from seisrecon.report.scores import Scores
from seisrecon.report.verdict import verdict
from seisrecon.screening import is_most_of, noise_floor
from seisrecon.screening.reasons import WHOLLY_REPLACED, Reason
from seisrecon.settings.model import PLAN_NAMES
from seisrecon.survey.arrangement import NONE
from seisrecon.survey.counterpart import Counterpart
from seisrecon.traces import Array, Piece
from seisrecon.version import __version__

REPORT_VERSION = 1
LIBRARIES = ("numpy", "scipy", "h5py", "curvelets")


class Reporter:
    """Adds up the changes and each written part, and then gives the report."""

    def __init__(self, assembly: Assembly, truth: Counterpart | None) -> None:
        self.assembly, self.contents, self.settings = assembly, assembly.contents, assembly.job
        self.truth, self.ratings = truth, assembly.shared(Ratings)
        self.layout = assembly.survey.layout
        self.scores = {part: Scores(self.layout.sampling) for part in ("all", "missing")}
        self.counts: Counter[str] = Counter(changed=0, unfilled=0, new=0)
        self.outliers: Counter[str] = Counter(traces=0, whole_traces=0, whole_shots=0, samples=0)
        self.reasons: Counter[str] = Counter()
        self.listed: list[dict[str, Any]] = []
        suffixes = {path.suffix.lower() for path in self.settings.report}
        self.lists_all, self.wants_page = ".csv" in suffixes, bool(suffixes & {".html", ".htm"})
        # For each part of the output: its first target, and as bits its new and its merged traces.
        self.marks: list[tuple[int, Array]] = []
        self.header_notes: list[str] = []
        self.page: Page | None = None
        for changed in assembly.shared(Changes):
            self._add_changes(changed)

    def _add_changes(self, changed: Changed) -> None:
        contents, is_outlier = self.contents, changed.outliers > 0
        self.counts["changed"] += 0 if contents.settings.flag_only else len(changed.cells)
        is_whole = changed.outliers == self.layout.sampling.count
        self.outliers.update(traces=int(is_outlier.sum()), whole_traces=int(is_whole.sum()))
        self.outliers["samples"] += int(changed.outliers.sum())
        codes, counts = np.unique(changed.reasons[is_outlier], return_counts=True)
        self.reasons.update(dict(zip(map(reason_name, codes), counts.tolist(), strict=True)))
        if self.layout.gathers.kind == "shots":
            self.outliers["whole_shots"] += self._lost_shots(changed)
        if self.settings.report and len(self.listed) < MOST_LISTED:
            rows = np.flatnonzero(is_outlier)[: MOST_LISTED - len(self.listed)]
            columns = self._columns(Changed(*(part[rows] for part in changed)))
            values = zip(*(column.tolist() for column in columns.values()), strict=True)
            self.listed += [dict(zip(columns, row, strict=True)) for row in values]

    def add(self, tally: Piece) -> None:
        facts, arrays = tally
        self.counts["changed"] += int(np.count_nonzero(arrays["is_merged"]))
        self.counts["unfilled"] += int(np.count_nonzero(arrays["is_unfilled"]))
        self.counts["new"] += (
            0 if self.assembly.denoise else int(np.count_nonzero(arrays["is_new"]))
        )
        self.ratings.take_energies(arrays["energies"])
        self.header_notes = facts["notes"]
        if self.lists_all:
            bits = np.packbits([arrays["is_new"], arrays["is_merged"]], axis=1)
            self.marks.append((facts["first"], bits))

    def score(self, finished: Finished) -> None:
        """Against --truth."""
        if self.truth is None or finished.model is None:
            return
        first = int(finished.units[0]) * self.assembly.targets.held.channels
        known, live = self.truth.read(slice(first, first + len(finished.traces)))
        is_written = np.zeros(len(live), bool)
        is_written[finished.listed] = True
        guesses, live = {"result": finished.traces, "model": finished.model}, live & is_written
        for part, chosen in (("all", live), ("missing", live & ~finished.is_recorded)):
            self.scores[part].add(known[chosen], {n: g[chosen] for n, g in guesses.items()})

    def report(self, timings: Mapping[str, float], *, has_headers: bool) -> dict[str, Any]:
        contents, plan, blend = self.contents, self.contents.plan, self.assembly.blend
        choice, power = blend.choice, np.array(contents.problem.power)
        band = slice(plan.band[0], plan.band[1] + 1)
        is_sliced = any(method.by_frequency for method in choice.methods)
        snr = blind_scores(
            choice.calibration,
            self.ratings.rated,
            new_traces=self.counts["new"] + self.ratings.under_min_snr,
            outside_band=1 - power[band].sum() / power.sum() if is_sliced else 0,
            noise_share=0
            if self.layout.sampling.is_slice
            else min(noise_floor(power) / power.mean(), 1),
        )
        if self.truth:
            snr |= self._true_scores()
        counts = plan.counts | dict(self.counts) | {"under_min_snr": self.ratings.under_min_snr}
        pieces = (each for results in blend.results.values() for each in results.values())
        counts["unstable"] = sum(piece.facts.get("unstable", 0) for piece in pieces)
        listed = {"list": self.listed} if self.settings.report else {}
        grid = None if self.layout.output == "list" else self.layout.grid
        report = {
            "version": REPORT_VERSION,
            "command": self.settings.command,
            "input": [str(path) for path in contents.reader.paths],
            "output": str(self.settings.output),
            "method": choice.methods[0].name,
            "methods": method_scores(choice.calibration, choice.weights, power),
            "snr": snr,
            "station_delays": plan.report.get("station_delays"),
            "counts": counts,
            "outliers": dict(self.outliers) | {"reasons": dict(self.reasons)} | listed,
            "samples": self.layout.sampling.count,
            "dt": self.layout.sampling.dt,
            "band": contents.problem.band_hertz,
            "grid": [axis.model_dump() for axis in grid.axes] if grid else [],
            "geometry": self.layout.geometry,
            "settings": contents.settings.model_dump(mode="json", include=PLAN_NAMES),
            "tasks": self._tasks(),
            "notes": [*plan.notes_for(self.settings), *method_notes(contents)],
            "timings": plan.timings | choice.timings | dict(timings),
            "versions": {"seisrecon": __version__, "python": platform.python_version()}
            | {name: version(name) for name in LIBRARIES},
        }
        report = plan.report | report
        conclusion, warnings = verdict(report)
        warnings += self._idle_options(has_headers=has_headers)
        return report | {"verdict": conclusion, "warnings": plan.warnings + warnings}

    def rendered(self, path: Path, report: Mapping[str, Any]) -> Iterable[str]:
        if path.suffix.lower() == ".json":
            return [json.dumps(report, indent=1, allow_nan=False), "\n"]
        if path.suffix.lower() == ".csv":
            return repair_csv(self._listing())
        assert self.page is not None
        return [self.page.text(report)]

    def _listing(self) -> Iterator[dict[str, Array]]:
        """The recorded traces that were changed, and then the new ones."""
        yield self._columns(Changed(NONE, NONE, NONE, NONE))
        yield from map(self._columns, self.assembly.shared(Changes))
        targets = self.assembly.targets
        for first, bits in self.marks:
            is_new, is_merged = np.unpackbits(bits, axis=1).view(bool)
            if len(cells := first + np.flatnonzero(is_new | is_merged)):
                reasons = np.where(is_new, Reason.FILLED, Reason.MERGED)[is_new | is_merged]
                traces = cells if targets.held.lookup is None else targets.own(cells)
                samples = np.full(len(cells), self.layout.sampling.count)
                yield repair_columns(traces, samples, reasons, targets.positions(cells))

    def _columns(self, changed: Changed) -> dict[str, Array]:
        index = self.contents.index
        rows, traces = index.in_gathers.traces_in(changed.cells)
        positions = index.positions(traces)
        return repair_columns(traces, changed.outliers[rows], changed.reasons[rows], positions)

    def _lost_shots(self, changed: Changed) -> int:
        channels, arranged = self.layout.gathers.channels, self.contents.index.in_gathers
        is_lost = np.isin(changed.reasons, WHOLLY_REPLACED)
        shots, counts = np.unique(changed.cells[is_lost] // channels, return_counts=True)
        # Only a shot that may be lost is read again, for its count of live traces.
        may_be = is_most_of(counts, 0 * counts)
        if arranged.lookup is None:
            may_be &= 2 * counts > channels
        live = [arranged.read_units(shot[None]).live.sum() for shot in shots[may_be]]
        return int(np.count_nonzero(is_most_of(counts[may_be], np.array(live))))

    def _tasks(self) -> list[dict[str, Any]]:
        contents, tasks = self.contents, []
        hertz = contents.survey.frequencies[contents.plan.band[0] :]
        for method in contents.methods:
            for task, (facts, _) in self.assembly.blend.results[method.name].items():
                place = {"hertz": float(hertz[task])} if method.by_frequency else {"window": task}
                known = {key: facts[key] for key in ("parameters", "history", "seconds")}
                tasks.append({"method": method.name} | place | known)
        return tasks

    def _idle_options(self, *, has_headers: bool) -> list[str]:
        settings, notes = self.settings, list(self.header_notes)
        if settings.stations and not (terms := self.contents.plan.report.get("stations", {})).get(
            "applied"
        ):
            why = terms.get("reason", "this work folder has none")
            notes.append(f"--stations had no effect, since no terms were applied: {why}.")
        words = [
            f"--{n}-word" for n in ("quality", "tile", "azimuth") if getattr(settings, f"{n}_word")
        ]
        if words and not has_headers:
            notes.append(
                f"{', '.join(words)} had no effect, since the output has no trace headers."
            )
        if self.page:
            notes += self.page.warnings()
        elif settings.show:
            notes.append("--show had no effect, since no .html report was asked for.")
        asks = settings.quality_word or settings.min_snr is not None
        if asks and not self.ratings.is_by_trace:
            notes.append("This job has one estimate for all its new traces, not one for each.")
        return notes

    def _true_scores(self) -> dict[str, Any]:
        def of(name: str) -> dict[str, Any]:
            spectra = {part: scores.by_frequency(name) for part, scores in self.scores.items()}
            return {part: scores.total(name) for part, scores in self.scores.items()} | {
                "by_frequency": {"hertz": self.scores["all"].hertz} | spectra
            }

        return of("result") | {"model": of("model"), "traces_scored": self.scores["all"].traces}
