"""Bad input: exit 2, one message with the cause and the way out, and nothing written or lost."""

import json
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

from seisrecon.cli import _exiting_on_sigterm
from tests import files


@pytest.mark.parametrize(
    ("arguments", "word"),
    [
        ("absent.segy out.segy", "absent.segy"),
        ("empty.segy out.segy", "empty.segy"),
        ("zeros.segy out.segy", "zeros.segy"),
        ("cut.segy out.segy", "--salvage"),
        ("in.segy reference.segy", "--overwrite"),
        ("--overwrite in.segy in.segy", "input"),
        ("--overwrite in.segy link.segy", "input"),
        ("--overwrite --truth truth.segy in.segy truth.segy", "input"),
        ("--overwrite --noise in.segy in.segy out.segy", "input"),
        ("--overwrite --record in.segy in.segy out.segy", "input"),
        ("--noise out.segy in.segy out.segy", "two outputs"),
        ("in.segy nowhere/out.segy", "nowhere"),
        ("in.segy out.txt", ".segy"),
        ("--report r.pdf in.segy out.segy", ".html"),
        ("--report nowhere/r.json in.segy out.segy", "nowhere"),
        ("--truth absent.segy in.segy out.segy", "absent.segy"),
        ("--rank 0 in.segy out.segy", "--rank"),
        ("--norm l3 in.segy out.segy", "l2"),
        ("--sigma 150% in.segy out.segy", "--sigma"),
        ("--fmin 900 in.segy out.segy", "Hz"),
        ("--memory 10MB in.segy out.segy", "--memory"),
        ("--method curvelet --matricization sxrx in.segy out.segy", "low-rank"),
        ("--method curvelet --window 8,8,8,8 in.segy out.segy", "--window"),
        ("--matricization sxsy --smooth 0 in.segy out.segy", "midpoint-offset"),
        ("--source-spacing 0.00001 --work new in.segy out.segy", "in.segy"),
    ],
)
def test_refusals(line, run, arguments, word):
    Path("empty.segy").touch()
    Path("cut.segy").write_bytes(Path("in.segy").read_bytes()[:-9])
    Path("link.segy").symlink_to("in.segy")
    files.rewrite("in.segy", "zeros.segy", samples=np.zeros_like(files.traces("in.segy")))
    before = files.listing()
    result = run(f"interpolate {arguments}", expect=2)
    assert word in result.stderr and not result.stdout
    assert files.listing() == before


def test_help_loads_no_heavy_library():
    code = "import sys, seisrecon.cli as c; c.main(['-h'], standalone_mode=0); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "interpolate" in loaded
    assert not {"numpy", "pydantic", "h5py"} & set(loaded.split())


def test_inspect_agrees_with_segyio_and_with_the_run(line, run):
    found = json.loads(run("inspect --json --map map.png in.segy").stdout)
    values = files.traces("in.segy")
    assert (found["traces"], found["samples"], found["dt"]) == (*values.shape, 0.004)
    assert found["amplitude"] == {"min": values.min(), "max": values.max()}
    assert found["grid"]["fill"] == len(values) / 24**2
    assert found["method"] == "lowrank"
    assert found["run"]["output_bytes"] == pytest.approx(
        Path("reference.segy").stat().st_size, rel=0.02
    )
    assert Path("map.png").read_bytes().startswith(b"\x89PNG")


def test_inspect_answers_when_a_run_would_be_refused(line, run):
    found = json.loads(run("inspect --json --source-spacing 0.00001 in.segy").stdout)
    assert found["traces"] and found["grid"] is None and found["problem"]
    np.save("bare.npy", np.ones((9, 30), np.float32))
    found = json.loads(run("inspect --json --axes rx,t bare.npy").stdout)
    assert found["dt"] is None and "--dt" in found["problem"]


def test_convert_there_and_back(line, run):
    run("convert in.segy in.h5")
    run("convert in.h5 back.segy")
    assert Path("back.segy").read_bytes() == Path("in.segy").read_bytes()
    run("convert in.h5 back.segy", expect=2)


def test_sigterm_ends_a_run_even_if_a_library_swallows_it():
    with pytest.raises(SystemExit) as stop, _exiting_on_sigterm():
        with suppress(SystemExit):
            signal.raise_signal(signal.SIGTERM)
        time.sleep(30)
    assert stop.value.code == 128 + signal.SIGTERM
