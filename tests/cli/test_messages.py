"""What a run tells its user of the grid and of the traces that it edited."""

import json
from pathlib import Path

from tests.pipeline.events import QUICK, modelled, table, towed, write


def test_only_a_run_that_can_add_shots_advises_on_them(run):
    write("in.segy", towed())
    for command, is_advised in (("interpolate", True), ("denoise", False)):
        printed = run(f"{command} {QUICK} --report {command}.json in.segy {command}.segy").stderr
        stored = " ".join(json.loads(Path(f"{command}.json").read_text())["notes"])
        for advice in ("--source-spacing adds them", "new shots keep to"):
            assert (advice in printed) == (advice in stored) == is_advised


def test_spikes_at_no_output_position_are_reported(run):
    values = modelled(towed())
    values[[14, 55, 83], 30] += 40
    write("in.segy", towed(), values)
    table("wanted.csv", towed([50.0]))
    printed = run(f"interpolate {QUICK} --at wanted.csv --report r.json in.segy out.segy").stdout
    assert "3 traces despiked for the solve; in the output, none" in printed
    report = json.loads(Path("r.json").read_text())
    assert report["counts"]["despiked"] == 3
    assert report["timings"]["repair"] == 0  # a stage with nothing to do keeps its key
