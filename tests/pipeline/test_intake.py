"""What is checked once as a survey is taken in, whatever output is asked for."""

import contextlib
from pathlib import Path

import numpy as np
import pytest

from tests.files import decibels, traces
from tests.pipeline.events import DT, ORIGIN, QUICK, SAMPLES, modelled, towed, write

LINE = towed()
BRIEF = f"{QUICK} --iterations 1 --jobs 1"


@pytest.mark.parametrize("output", ["", "--regularize", "--at at.csv", "--hold receivers"])
@pytest.mark.parametrize(("north", "cause"), [(0, "blank"), (600_000, "wrong coordinate")])
def test_a_stray_source_is_refused(run, output, north, cause):
    stated = LINE.copy()
    stated[30:40, :2] = ORIGIN[0] * bool(north), north
    write("in.segy", stated, modelled(LINE))
    np.savetxt("at.csv", LINE[:3], delimiter=",", header="sx,sy,rx,ry", comments="")
    said = run(f"interpolate {BRIEF} {output} in.segy out.segy", expect=2).stderr
    assert "in.segy: trace 31 has its source" in said and cause in said


def test_an_outline_in_feet_is_converted_with_a_note(run):
    kept = ~np.isin(np.arange(len(LINE)) // 10, [2, 9])
    write("in.segy", (LINE - ORIGIN)[kept], modelled(LINE)[kept])
    Path("area.csv").write_text("x (ft),y (ft)\n0,-30\n400,-30\n400,30\n0,30\n")
    said = run(f"interpolate {BRIEF} --outline area.csv in.segy out.segy").stderr
    assert "area.csv is in feet, and was converted" in said
    assert len(traces("out.segy")) == len(LINE) - 10  # only the first lost shot is within 122 m


def test_rsf_samples_are_found_from_another_folder(run):
    truth = modelled(towed(offsets=np.array([100.0])))
    (truth * (np.arange(len(truth)) != 5)[:, None]).astype("<f4").tofile("in.rsf@")
    for name in ("headers", "node"):
        Path(name).mkdir()
    Path("headers/in.rsf").write_text(
        f'n1={SAMPLES} d1={DT} n2={len(truth)} d2=20 data_format="native_float" in="in.rsf@"\n'
    )
    run(f"slice {QUICK} --jobs 1 headers/in.rsf work")
    with contextlib.chdir("node"):
        run("solve --jobs 1 ../work")
        run("assemble ../work out.segy")
    assert decibels(truth, traces("node/out.segy")) > 30


@pytest.mark.parametrize(
    ("output", "message"),
    [
        ("--at at.csv", "at.csv: listing 100,001 positions needs about 163 MB"),
        ("--regularize --source-spacing 1 --receiver-spacing 0.4", "planning 49,946 output pos"),
    ],
)
def test_output_positions_count_against_the_memory(run, output, message):
    write("in.segy", LINE)
    Path("at.csv").write_text("sx,rx\n" + "500000,500050\n" * 100_000)
    said = run(f"interpolate {BRIEF} --memory 133MB {output} in.segy out.segy", expect=2).stderr
    assert message in said
