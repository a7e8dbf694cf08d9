"""Data that has been through a flow, and the processor's last word on repairs."""

import csv
from pathlib import Path

import numpy as np
import pytest

from tests import files
from tests.files import Field, decibels, traces
from tests.pipeline.events import DT, QUICK, SHOTS, TIMES, modelled, towed, write

LINE = towed()
KEPT = ~np.isin(np.arange(len(LINE)) // 10, [3, 8])
METHODS = ["kriging", "lowrank", "hankel"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("in_header", [True, False])
def test_new_traces_get_the_mute(run, method, in_header):
    mute = 0.048 + 0.0004 * (LINE[:, 2] - LINE[:, 0])
    truth = modelled(LINE) * (mute[:, None] - DT / 2 < TIMES)
    write(
        "in.segy",
        LINE[KEPT],
        truth[KEPT],
        {Field.MuteTimeEND: np.rint(1000 * mute[KEPT]) * in_header},
    )
    run(f"interpolate {QUICK} --method {method} in.segy out.segy")
    out = traces("out.segy")
    assert np.array_equal(out == 0, truth == 0) and decibels(truth[~KEPT], out[~KEPT]) > 18
    assert files.word("out.segy", Field.MuteTimeEND) == pytest.approx(1000 * mute * in_header)


def with_statics(sign):
    rng = np.random.default_rng(0)
    stations = np.unique(LINE[:, 2], return_inverse=True)[1]
    source, receiver = rng.integers(-9, 10, 12).repeat(10), rng.integers(-9, 10, 40)[stations]
    truth = modelled(LINE, sign * 1e-3 * (source + receiver))
    kept = (np.arange(len(LINE)) % 7 != 3) | (np.bincount(stations)[stations] < 3)
    words = {
        Field.SourceStaticCorrection: source[kept],
        Field.GroupStaticCorrection: receiver[kept],
    }
    write("in.segy", LINE[kept], truth[kept], words)
    return truth, kept


@pytest.mark.parametrize(
    ("method", "sign"), [("kriging", 1), ("lowrank", -1), ("hankel", 1), ("lowrank", 0)]
)
def test_statics_are_taken_out_and_put_back(run, method, sign):
    truth, kept = with_statics(sign)
    said = run(f"interpolate {QUICK} --method {method} in.segy out.segy").stderr
    assert {1: "are late", -1: "are early", 0: "left alone"}[sign] in said
    out = traces("out.segy")
    assert np.array_equal(out[kept], truth[kept]) and decibels(truth[~kept], out[~kept]) > 20


def test_each_shot_keeps_its_recording_delay(run):
    delay = np.where(LINE[:, 0] > LINE[0, 0] + SHOTS[5], 24, 0)
    truth = modelled(LINE, -1e-3 * delay)
    write("in.segy", LINE[KEPT], truth[KEPT], {Field.DelayRecordingTime: delay[KEPT]})
    run(f"interpolate {QUICK} in.segy out.segy")
    assert np.array_equal(files.word("out.segy", Field.DelayRecordingTime), delay)
    assert decibels(truth[~KEPT], traces("out.segy")[~KEPT]) > 25


@pytest.fixture
def noisy(run):
    values = modelled(LINE)
    values[[24, 75]] += 9 * np.random.default_rng(0).standard_normal((2, len(TIMES)), np.float32)
    write("in.segy", LINE, values)
    return values


def listed():
    with Path("list.csv").open(newline="") as file:
        return {int(row["trace"]) - 1: row["reason"] for row in csv.DictReader(file)}


def test_flagging_changes_nothing(noisy, run):
    said = run(f"denoise {QUICK} --flag-only --report list.csv in.segy out.segy").stdout
    assert np.array_equal(files.records("out.segy"), files.records("in.segy"))
    assert listed() == {24: "noisy", 75: "noisy"} and "2 of 120 traces were flagged" in said


@pytest.mark.parametrize("method", METHODS)
def test_kept_and_killed_traces(noisy, run, method):
    Path("keep.csv").write_text("trace\n25\n")
    Path("kill.csv").write_text("trace,reason\n0,filled\n56,\n")
    options = f"{QUICK} --method {method} --keep keep.csv --kill kill.csv --report list.csv"
    said = run(f"denoise {options} in.segy out.segy").stdout
    out = traces("out.segy")
    assert np.flatnonzero((out != noisy).any(axis=1)).tolist() == [55, 75]
    assert decibels(modelled(LINE)[[55, 75]], out[[55, 75]]) > 20
    assert listed() == {55: "killed", 75: "noisy"} and "recoverable" not in said
    assert np.flatnonzero(files.word("out.segy", 237) == int.from_bytes(b"RCON")).tolist() == [
        55,
        75,
    ]


@pytest.mark.parametrize(("norm", "marked"), [("l0", [24, 75]), ("l2", [])])
def test_only_a_trace_that_is_rebuilt_whole_is_marked(noisy, run, norm, marked):
    noisy[40, 20] += 30 * np.abs(noisy[40]).max()
    write("in.segy", LINE, noisy)
    run(f"denoise {QUICK} --norm {norm} --mark-interpolated in.segy out.segy")
    assert traces("out.segy")[40, 20] != noisy[40, 20]
    assert np.flatnonzero(files.word("out.segy", 237)).tolist() == marked
    assert (
        np.flatnonzero(files.word("out.segy", Field.TraceIdentificationCode) > 2).tolist() == marked
    )


def test_a_trace_cannot_be_both_kept_and_killed(noisy, run):
    Path("both.csv").write_text("trace\n25\n")
    assert "trace 25" in run("denoise --keep both.csv --kill both.csv in.segy out.segy", 2).stderr


def test_the_list_has_the_filled_traces_too(run):
    write("in.segy", LINE[KEPT])
    run(f"interpolate {QUICK} --iterations 2 --report list.csv in.segy out.segy")
    rows = np.genfromtxt("list.csv", delimiter=",", names=True, dtype=None, encoding="utf-8")
    assert set(rows["reason"]) == {"filled"} and not rows["trace"].any()
    assert rows["receiver_x"] == pytest.approx(LINE[~KEPT, 2], abs=0.01)


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ("--method kriging --rank 5", "--rank had no effect"),
        ("--method curvelet --frame fourier --scales 3", "--scales had no effect"),
        ("--statics headers", "--statics had no effect"),
        ("--mutes headers", "--mutes had no effect"),
        ("--show 3", "--show had no effect"),
    ],
)
def test_an_idle_option_is_named(run, options, named):
    write("in.segy", LINE[KEPT])
    assert named in run(f"interpolate {QUICK} --iterations 2 {options} in.segy out.segy").stderr
