"""Watch the output go by, and gather what the report says about it."""

import json
import platform
from collections import Counter
from collections.abc import Iterable, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from seisrecon.pipeline.assembly.changes import Changed
from seisrecon.pipeline.assembly.finishing import Finished, Finisher
from seisrecon.pipeline.assembly.listing import Listing
from seisrecon.pipeline.assembly.page import Page
from seisrecon.pipeline.solving import method_notes
from seisrecon.report.blind import blind_scores, method_scores
from seisrecon.report.repairs import MOST_LISTED, reason_name, repair_csv
from seisrecon.report.scores import Scores
from seisrecon.report.verdict import verdict
from seisrecon.screening import is_most_of, noise_floor
from seisrecon.screening.reasons import WHOLLY_REPLACED
from seisrecon.settings.model import PLAN_NAMES, Settings
from seisrecon.survey.counterpart import Counterpart
from seisrecon.version import __version__

REPORT_VERSION = 1
LIBRARIES = ("numpy", "scipy", "h5py", "curvelets")


class Observer:
    def __init__(self, finisher: Finisher, settings: Settings, truth: Counterpart | None) -> None:
        self.finisher, self.contents = finisher, finisher.contents
        self.settings, self.truth = settings, truth
        self.scores = {
            part: Scores(self.contents.index.layout.sampling) for part in ("all", "missing")
        }
        self.counts: Counter[str] = Counter(changed=0, unfilled=0, new=0)
        self.outliers: Counter[str] = Counter(traces=0, whole_traces=0, whole_shots=0, samples=0)
        self.reasons: Counter[str] = Counter()
        self.listed: list[dict[str, Any]] = []
        suffixes = {path.suffix.lower() for path in settings.report}
        self.listing, self.lists_all = Listing(finisher), ".csv" in suffixes
        self.wants_page = bool(suffixes & {".html", ".htm"})
        self.page: Page | None = None

    def add_changes(self, changed: Changed) -> None:
        contents, is_outlier = self.contents, changed.outliers > 0
        self.counts["changed"] += 0 if contents.settings.flag_only else len(changed.cells)
        is_whole = changed.outliers == contents.index.layout.sampling.count
        self.outliers.update(traces=int(is_outlier.sum()), whole_traces=int(is_whole.sum()))
        self.outliers["samples"] += int(changed.outliers.sum())
        codes, counts = np.unique(changed.reasons[is_outlier], return_counts=True)
        self.reasons.update(dict(zip(map(reason_name, codes), counts.tolist(), strict=True)))
        if contents.index.layout.gathers.kind == "shots":
            self.outliers["whole_shots"] += self._lost_shots(changed)
        if self.settings.report and len(self.listed) < MOST_LISTED:
            rows = np.flatnonzero(is_outlier)[: MOST_LISTED - len(self.listed)]
            columns = self.listing.of_changes(Changed(*(part[rows] for part in changed)))
            values = zip(*(column.tolist() for column in columns.values()), strict=True)
            self.listed += [dict(zip(columns, row, strict=True)) for row in values]

    def add(self, finished: Finished) -> None:
        self.counts["changed"] += int(np.count_nonzero(finished.is_merged))
        self.counts["unfilled"] += int(np.count_nonzero(finished.is_unfilled))
        self.counts["new"] += 0 if self.finisher.denoise else int(np.count_nonzero(finished.is_new))
        if self.lists_all:
            self.listing.add(finished)
        if self.truth and finished.model is not None:
            first = int(finished.units[0]) * self.finisher.unit
            known, live = self.truth.read(slice(first, first + len(finished.traces)))
            is_written = np.zeros(len(live), bool)
            is_written[finished.listed] = True
            guesses, live = {"result": finished.traces, "model": finished.model}, live & is_written
            for part, chosen in (("all", live), ("missing", live & ~finished.is_recorded)):
                self.scores[part].add(known[chosen], {n: g[chosen] for n, g in guesses.items()})

    def report(self, output: Path, timings: Mapping[str, float]) -> dict[str, Any]:
        contents, plan, finisher = self.contents, self.contents.plan, self.finisher
        choice, power = finisher.blend.choice, np.array(contents.problem.power)
        band = slice(plan.band[0], plan.band[1] + 1)
        is_sliced = any(method.by_frequency for method in choice.methods)
        snr = blind_scores(
            choice.calibration,
            finisher.ratings.rated,
            new_traces=self.counts["new"] + len(finisher.poor),
            outside_band=1 - power[band].sum() / power.sum() if is_sliced else 0,
            noise_share=0
            if contents.index.layout.sampling.is_slice
            else min(noise_floor(power) / power.mean(), 1),
        )
        if self.truth:
            snr |= self._true_scores()
        counts = plan.counts | dict(self.counts) | {"under_min_snr": len(finisher.poor)}
        pieces = (each for results in finisher.blend.results.values() for each in results.values())
        counts["unstable"] = sum(piece.facts.get("unstable", 0) for piece in pieces)
        listed = {"list": self.listed} if self.settings.report else {}
        grid = None if contents.index.layout.output == "list" else contents.index.layout.grid
        report = {
            "version": REPORT_VERSION,
            "command": "denoise" if finisher.denoise else "interpolate",
            "input": [str(path) for path in contents.reader.paths],
            "output": str(output),
            "method": choice.methods[0].name,
            "methods": method_scores(choice.calibration, choice.weights, power),
            "snr": snr,
            "station_delays": plan.report.get("station_delays"),
            "counts": counts,
            "outliers": dict(self.outliers) | {"reasons": dict(self.reasons)} | listed,
            "samples": contents.index.layout.sampling.count,
            "dt": contents.index.layout.sampling.dt,
            "band": contents.problem.band_hertz,
            "grid": [axis.model_dump() for axis in grid.axes] if grid else [],
            "geometry": contents.index.layout.geometry,
            "settings": contents.settings.model_dump(mode="json", include=PLAN_NAMES),
            "tasks": self._tasks(),
            "notes": [*plan.notes, *method_notes(contents)],
            "timings": plan.timings | choice.timings | dict(timings),
            "versions": {"seisrecon": __version__, "python": platform.python_version()}
            | {name: version(name) for name in LIBRARIES},
        }
        report = plan.report | report
        conclusion, warnings = verdict(report)
        warnings += self._idle_options()
        return report | {"verdict": conclusion, "warnings": plan.warnings + warnings}

    def rendered(self, path: Path, report: Mapping[str, Any]) -> Iterable[str]:
        if path.suffix.lower() == ".json":
            return [json.dumps(report, indent=1, allow_nan=False), "\n"]
        if path.suffix.lower() == ".csv":
            return repair_csv(self.listing.parts())
        assert self.page is not None
        return [self.page.text(report)]

    def _lost_shots(self, changed: Changed) -> int:
        channels, arranged = (
            self.contents.index.layout.gathers.channels,
            self.contents.survey.index.in_gathers,
        )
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
            for task, (facts, _) in self.finisher.blend.results[method.name].items():
                place = {"hertz": float(hertz[task])} if method.by_frequency else {"window": task}
                known = {key: facts[key] for key in ("parameters", "history", "seconds")}
                tasks.append({"method": method.name} | place | known)
        return tasks

    def _idle_options(self) -> list[str]:
        finisher, settings = self.finisher, self.settings
        notes = list(getattr(finisher.headers, "notes", ()))
        if settings.stations and not (terms := self.contents.plan.report.get("stations", {})).get(
            "applied"
        ):
            why = terms.get("reason", "this work folder has none")
            notes.append(f"--stations had no effect, since no terms were applied: {why}.")
        words = [
            f"--{n}-word" for n in ("quality", "tile", "azimuth") if getattr(settings, f"{n}_word")
        ]
        if words and finisher.headers is None:
            notes.append(
                f"{', '.join(words)} had no effect, since the output has no trace headers."
            )
        if self.page:
            notes += self.page.warnings()
        elif settings.show:
            notes.append("--show had no effect, since no .html report was asked for.")
        asks = settings.quality_word or settings.min_snr is not None
        if asks and not finisher.ratings.is_by_trace:
            notes.append("This job has one estimate for all its new traces, not one for each.")
        return notes

    def _true_scores(self) -> dict[str, Any]:
        def of(name: str) -> dict[str, Any]:
            spectra = {part: scores.by_frequency(name) for part, scores in self.scores.items()}
            return {part: scores.total(name) for part, scores in self.scores.items()} | {
                "by_frequency": {"hertz": self.scores["all"].hertz} | spectra
            }

        return of("result") | {"model": of("model"), "traces_scored": self.scores["all"].traces}
