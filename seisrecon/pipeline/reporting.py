"""Watch the output go by, and gather what the report says about it."""

import json
import platform
from collections.abc import Iterable, Mapping
from functools import cached_property
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from seisrecon.methods.validation import largest_offset
from seisrecon.pipeline.matching import Counterpart
from seisrecon.pipeline.repair import Finished
from seisrecon.pipeline.survey import matches
from seisrecon.pipeline.tiling import is_usable
from seisrecon.pipeline.work import Work, under
from seisrecon.report.blind import blind_scores
from seisrecon.report.exhibits import Exhibits
from seisrecon.report.repairs import MOST_LISTED, repair_columns, repair_csv
from seisrecon.report.scores import Scores
from seisrecon.report.verdict import verdict
from seisrecon.screening import is_most_of, noise_floor
from seisrecon.settings.model import PLAN_NAMES, Settings
from seisrecon.traces import Array, Positions
from seisrecon.version import __version__

REPORT_VERSION = 1
LIBRARIES = ("numpy", "scipy", "h5py", "curvelets")


class Observer:
    def __init__(self, work: Work, settings: Settings, truth: Counterpart | None) -> None:
        self.work, self.truth, self.lists_repairs = work, truth, bool(settings.report)
        self.scores = {part: Scores(work.sampling) for part in ("all", "missing")}
        self.repaired: list[Array] = [np.zeros((0, 2), np.int64)]  # rows of (cell, samples)
        self.changed = self.unfilled = self.whole_shots = 0
        self.exhibits = None
        if any(path.suffix.lower().startswith(".htm") for path in settings.report):
            marks = np.concatenate([work.tables["noisy"], work.tables["spike_cells"][:100_000]])
            first, last = work.plan.band
            peak = first + int(np.argmax(work.tables["power"][first : last + 1]))
            self.exhibits = Exhibits(
                work.grid,
                work.sampling,
                lambda c: is_usable(work.tables, work.grid, c),
                marks,
                peak,
            )

    def add(self, finished: Finished) -> None:
        channels = self.work.grid.channels
        first = int(finished.ensembles[0]) * channels
        rows, columns = np.divmod(np.flatnonzero(finished.outliers.any(axis=-1)), channels)
        cells = finished.ensembles[finished.rows[rows]] * channels + columns
        samples = finished.outliers[rows, columns].sum(axis=-1)
        self.repaired.append(np.column_stack([cells, samples]))
        if self.work.grid.kind == "shots":
            shots, lost = np.unique(rows[samples == self.work.sampling.count], return_counts=True)
            self.whole_shots += int(np.sum(is_most_of(lost, finished.live[shots].sum(axis=1))))
        self.changed += int(np.count_nonzero(finished.changed.any(axis=-1)))
        self.unfilled += 0 if finished.unfilled is None else int(finished.unfilled.sum())
        if self.exhibits:
            self.exhibits.add(finished.ensembles, finished.traces, recorded=False)
            self.exhibits.add(finished.ensembles[finished.rows], finished.recorded, recorded=True)
        if self.truth and finished.model is not None:
            known, live = self.truth.read(slice(first, first + len(finished.ensembles) * channels))
            guesses = {"result": finished.traces, "model": finished.model}
            for part, chosen in (("all", live), ("missing", live & ~finished.was_recorded.ravel())):
                picked = {name: g.reshape(known.shape)[chosen] for name, g in guesses.items()}
                self.scores[part].add(known[chosen], picked)

    def report(
        self, output: Path, timings: Mapping[str, float], *, denoise: bool
    ) -> dict[str, Any]:
        work, plan = self.work, self.work.plan
        tasks, tallies = [], []
        for task in range(plan.tasks):
            facts, arrays = work.result(task)
            hertz = plan.frequencies[plan.band[0] + task] if plan.view == "slices" else None
            place = {"window": task} if hertz is None else {"hertz": float(hertz)}
            tasks.append(place | {key: facts[key] for key in ("parameters", "history", "seconds")})
            tallies.append({name: np.array(a) for name, a in under("tally", arrays).items()})
        power = np.array(work.tables["power"])
        outside = 1 - power[plan.band[0] : plan.band[1] + 1].sum() / power.sum()
        is_sliced = plan.view == "slices"
        snr = blind_scores(
            tallies,
            plan.frequencies[plan.band[0] : plan.band[1] + 1] if is_sliced else None,
            nyquist=float(plan.frequencies[-1]),
            largest_offset=largest_offset(plan.grid),
            outside_band=outside if is_sliced else 0,
            noise_share=0 if plan.sampling.is_slice else min(noise_floor(power) / power.mean(), 1),
        )
        if self.truth:
            snr |= self._true_scores()
        repaired = np.concatenate(self.repaired)
        counts = plan.counts | {"changed": self.changed, "unfilled": self.unfilled}
        counts |= {"new": 0 if denoise else counts["missing"] - self.unfilled}
        outliers = {
            "traces": len(repaired),
            "whole_traces": int(np.count_nonzero(repaired[:, 1] == plan.sampling.count)),
            "whole_shots": self.whole_shots,
            "samples": int(repaired[:, 1].sum()),
        }
        report = {
            "version": REPORT_VERSION,
            "command": "denoise" if denoise else "interpolate",
            "input": [str(path) for path in work.survey.reader.paths],
            "output": str(output),
            "method": plan.method,
            "snr": snr,
            "counts": counts,
            "outliers": outliers | ({"list": self._listed(repaired)} if self.lists_repairs else {}),
            "samples": plan.sampling.count,
            "dt": plan.sampling.dt,
            "band": plan.band_hertz,
            "grid": [axis.model_dump() for axis in plan.grid.axes],
            "geometry": plan.geometry,
            "settings": work.settings.model_dump(mode="json", include=PLAN_NAMES),
            "tasks": tasks,
            "notes": plan.notes,
            "timings": plan.timings | work.tuning["timings"] | dict(timings),
            "versions": {"seisrecon": __version__, "python": platform.python_version()}
            | {name: version(name) for name in LIBRARIES},
        }
        conclusion, warnings = verdict(report)
        return report | {"verdict": conclusion, "warnings": plan.warnings + warnings}

    def rendered(self, path: Path, report: Mapping[str, Any]) -> Iterable[str]:
        repaired = np.concatenate(self.repaired)
        if path.suffix.lower() == ".json":
            return [json.dumps(report, indent=1, allow_nan=False), "\n"]
        if path.suffix.lower() == ".csv":
            parts = np.array_split(repaired, len(repaired) // MOST_LISTED + 1)
            return repair_csv(map(self._columns, parts))
        from seisrecon.report.page import render_page  # matplotlib is slow to import

        assert self.exhibits is not None
        work, exhibits = self.work, self.exhibits
        exhibits.mark(work.plan.world, work.tables["recorded"], repaired[:, 0])
        if work.plan.view == "slices":
            arrays = work.result(exhibits.peak_bin - work.plan.band[0]).arrays
            exhibits.singular_values = np.array(arrays["singular_values"])
        return [render_page(report, exhibits, work.survey.reader.file_header.text)]

    def _true_scores(self) -> dict[str, Any]:
        def of(name: str) -> dict[str, Any]:
            spectra = {part: scores.by_frequency(name) for part, scores in self.scores.items()}
            return {part: scores.total(name) for part, scores in self.scores.items()} | {
                "by_frequency": {"hertz": self.scores["all"].hertz} | spectra
            }

        return of("result") | {"model": of("model"), "traces_scored": self.scores["all"].traces}

    def _listed(self, repaired: Array) -> list[dict[str, Any]]:
        columns = self._columns(repaired[:MOST_LISTED])
        rows = zip(*(column.tolist() for column in columns.values()), strict=True)
        return [dict(zip(columns, row, strict=True)) for row in rows]

    def _columns(self, repaired: Array) -> dict[str, Array]:
        work, (cells, samples) = self.work, repaired.T
        if self._table is None:
            return repair_columns(cells, samples, work.plan.world.locate(work.grid, cells))
        owners, rows = matches(work.tables["live_cells"], cells)
        traces, table = work.tables["live_traces"][rows], self._table
        words = {name: values[traces] for name, values in table.words.items()}
        positions = Positions(table.source[traces], table.receiver[traces], None, words)
        return repair_columns(traces, samples[owners], positions)

    @cached_property
    def _table(self) -> Any:
        return self.work.survey.reader.table()
