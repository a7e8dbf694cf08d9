"""A method and a correction are each one class and one line, and nothing above names a method."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import seisrecon
from seisrecon.geometry.points import offsets_of
from seisrecon.methods import registry as methods
from seisrecon.methods.interface import BASELINE, Estimate, Suits
from seisrecon.methods.regions import RegionMethod
from seisrecon.steps import registry as steps
from seisrecon.steps.base import Measured, Step
from seisrecon.survey.parts import by_area
from tests.files import decibels, traces
from tests.pipeline.events import modelled, table, towed, write

SHOTS, NEW_SHOTS = 20.0 * np.arange(14), 10 + 20.0 * np.arange(13)
DECAY = 0.002  # per metre of offset


class Oracle(RegionMethod):
    """It knows the earth, but not the decay with offset."""

    name = "oracle"

    @classmethod
    def suits(cls, problem):
        return Suits.AS_CANDIDATE

    def predict(self, data, at, controls):
        frame = self.problem.survey.layout.world.frame
        ends = np.hstack([frame.from_plane(at[:, i : i + 2] @ [1, 1j]) for i in (0, 2)])
        return Estimate(modelled(ends).astype(np.float32))


class Decay(Step):
    name = "decay"

    @classmethod
    def estimate(cls, survey, settings, measure):
        assert measure(count_traces, by_area(survey, 50))["count"].sum() == len(towed(SHOTS))
        return Measured({"rate": np.array(DECAY)}, ["Undid the decay."], report={"decay": DECAY})

    def remove(self, data):
        return replace(data, values=data.values / decay(data.positions, self.arrays["rate"]))

    def restore(self, data):
        return replace(data, values=data.values * decay(data.positions, self.arrays["rate"]))


def count_traces(survey, area):
    return {"count": np.array([len(survey.read(area.traces(survey)).values)])}


def decay(positions, rate=DECAY):
    return np.exp(-rate * offsets_of(positions))[:, None].astype(np.float32)


def test_a_new_method_and_correction_go_through_auto_shards_and_the_report(run, monkeypatch):
    monkeypatch.setattr(methods, "METHODS", [*methods.METHODS, Oracle])
    monkeypatch.setattr(steps, "STEPS", [*steps.STEPS, Decay])
    monkeypatch.setattr("seisrecon.validation.choice.UNRIVALLED", 0)
    known, wanted = towed(SHOTS), towed(NEW_SHOTS)
    write("in.segy", known, modelled(known) * decay(known))
    table("wanted.csv", wanted)
    run("slice --jobs 1 --at wanted.csv in.segy work")
    for shard in range(2):
        run(f"solve --jobs 1 --shard {shard}/2 work")
    run("assemble --jobs 1 --report report.json --report report.html work out.segy")
    report = json.loads(Path("report.json").read_text())
    assert report["method"] == "oracle" and report["methods"]["oracle"]["held_out"] > 60
    assert report["decay"] == DECAY and "Undid the decay." in Path("report.html").read_text()
    assert decibels(modelled(wanted) * decay(wanted), traces("out.segy")) > 60


@pytest.mark.parametrize("package", ["pipeline", "validation", "survey", "steps"])
def test_only_the_migration_of_stored_folders_names_a_method(package):
    names = [kind.name for kind in methods.METHODS if kind.name != BASELINE]
    names += ["low.rank", "kriged", f'"{BASELINE}"']
    pattern = re.compile(f"({'|'.join(names)})(?!s)", re.IGNORECASE)  # curvelets is a library
    files = set((Path(seisrecon.__file__).parent / package).rglob("*.py"))
    naming = {file.name for file in files if pattern.search(file.read_text())}
    assert files and naming <= {"legacy.py"}
