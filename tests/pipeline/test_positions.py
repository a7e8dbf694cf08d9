"""From true positions to any positions."""

import json
from pathlib import Path

import numpy as np
import pytest
import segyio

import seisrecon
from tests import files
from tests.files import Field, decibels, traces
from tests.pipeline.events import (
    DT,
    OFFSETS,
    ORIGIN,
    QUICK,
    SHOTS,
    TIMES,
    modelled,
    table,
    towed,
    write,
)

FIRED = towed(SHOTS + np.random.default_rng(0).uniform(-7, 7, 12).round(2))
PEGS = "--regularize --source-spacing 20 --source-origin 500020,6000000 --source-count 10"


def report():
    return json.loads(Path("r.json").read_text())


def test_every_trace_lands_on_its_node_and_is_scored_there(run):
    write("in.segy", FIRED)
    write("truth.segy", towed())
    run(f"interpolate {QUICK} {PEGS} --truth truth.segy --report r.json in.segy out.segy")
    assert files.positions("out.segy") == pytest.approx(towed(SHOTS[1:-1]), abs=0.011)
    score = decibels(modelled(towed(SHOTS[1:-1])), traces("out.segy"))
    assert score > 30 and report()["snr"]["all"] == pytest.approx(score, abs=0.01)
    assert report()["method"] == "kriging"
    assert files.word("out.segy", Field.TraceNumber).min() >= 0


@pytest.mark.parametrize("method", ["kriging", "lowrank", "hankel", "curvelet"])
def test_listed_positions_are_written_in_order_by_every_method(run, method):
    known, rng = towed(np.delete(SHOTS, [3, 7])), np.random.default_rng(1)
    wanted = rng.permutation(towed(SHOTS[2:9] + 6, OFFSETS[2:8] + 3))
    wanted[5] = known[31]
    write("in.segy", known)
    table("at.csv", wanted)
    run(f"interpolate {QUICK} --method {method} --at at.csv --report r.json in.segy out.segy")
    assert report()["method"] == method
    assert files.positions("out.segy") == pytest.approx(wanted, abs=0.011)
    assert np.array_equal(traces("out.segy")[5], traces("in.segy")[31])
    assert decibels(modelled(wanted), traces("out.segy")) > 20


def test_order_units_and_shards_do_not_matter_off_the_grid(run):
    order = np.random.default_rng(2).permutation(len(FIRED))
    write("in.segy", FIRED)
    write("other.segy", FIRED[order], 1e6 * modelled(FIRED[order]))
    run(f"interpolate {QUICK} {PEGS} in.segy out.segy")
    run(f"slice {QUICK} {PEGS} other.segy work")
    for shard in range(2):
        run(f"solve work --shard {shard}/2")
    run("assemble work sharded.segy")
    assert decibels(traces("out.segy"), traces("sharded.segy") / 1e6) > 55


def test_order_units_and_workers_change_neither_the_result_nor_its_estimate(run, monkeypatch):
    order = np.random.default_rng(3).permutation(len(FIRED))
    write("in.segy", FIRED)
    write("other.segy", FIRED[order], 1e-6 * modelled(FIRED[order]))
    options = f"--method kriging {PEGS} --report r.json --overwrite"
    run(f"interpolate {options} --jobs 1 in.segy out.segy")
    estimate = report()["snr"]["blind"]
    monkeypatch.setattr("seisrecon.pipeline.execute.local.SMALLEST_FOR_POOL", 0)
    run(f"interpolate {options} --jobs 2 other.segy pool.segy")
    assert decibels(traces("out.segy"), traces("pool.segy") * 1e6) > 55
    assert report()["snr"]["blind"] == pytest.approx(estimate, abs=0.5)


def test_a_job_off_the_grid_gives_the_same_in_steps(run):
    write("in.segy", FIRED)
    table("at.csv", towed(SHOTS[1:-1]))
    Path("job.yaml").write_text("input: in.segy\noutput: out.segy\nat: at.csv\nquality_word: 233\n")
    run("run job.yaml --set output=whole.segy")
    for step in ("slice", "solve --shard 1/2", "solve --shard 0/2", "assemble"):
        run(f"run job.yaml --set work=work --step {step}")
    assert np.array_equal(files.records("out.segy"), files.records("whole.segy"))


@pytest.mark.parametrize("method", ["kriging", "lowrank", "hankel", "curvelet"])
def test_estimating_changes_no_sample_of_a_named_method(run, method):
    known = towed(np.delete(SHOTS, [3, 8]))
    noise = np.random.default_rng(0).normal(0, 0.1, (len(known), 64))  # so that damping acts
    write("in.segy", known, modelled(known) + noise)
    options = f"--method {method} --iterations 4 --fmax 50"
    assert "estimated SNR" in run(f"interpolate {options} in.segy rated.segy").stdout
    assert "unknown" in run(f"interpolate {options} --no-blind in.segy out.segy").stdout
    assert np.array_equal(files.records("out.segy"), files.records("rated.segy"))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--no-blind --min-snr 6", "leave out --no-blind"),
        ("--no-blind --quality-word 233", "leave out --no-blind"),
        ("--quality-word 999", "999"),
        ("--min-snr 150", "lower --min-snr"),
        ("--outline far.csv", "far.csv: no new trace"),
    ],
)
def test_limits_that_cannot_be_met_are_refused(run, options, words):
    write("in.segy", FIRED)
    Path("far.csv").write_text("x,y\n0,0\n9,0\n9,9\n")
    before = files.listing()
    assert words in run(f"interpolate --no-tune {PEGS} {options} in.segy out.segy", 2).stderr
    assert files.listing() == before


def test_a_binned_survey_keeps_its_amplitudes_against_offset_and_azimuth(run):
    def terms(positions):
        x, y = (positions[:, 2:] - positions[:, :2]).T / 200
        return np.column_stack([np.ones(len(x)), x * x + y * y, x * x - y * y])

    def wavelets(positions):
        arrival = np.hypot(0.13, np.hypot(*(positions[:, 2:] - positions[:, :2]).T) / 2000)
        phase = (np.pi * 20 * (TIMES - arrival[:, None])) ** 2
        return (1 - 2 * phase) * np.exp(-np.minimum(phase, 30))

    truth, rng = [1, -0.3, 0.12], np.random.default_rng(0)  # intercept, gradient, its variation
    middle, half = rng.uniform(0, 100, (400, 2)), rng.uniform(-110, 110, (400, 2))
    known = np.hstack([middle - half, middle + half]).round(2) + ORIGIN
    write("in.segy", known, (terms(known) @ truth)[:, None] * wavelets(known))
    bins = "--bin-by midpoint-offset --grid-angle 0 --bin-spacing 50 --offset-spacing 100"
    run(f"interpolate --regularize {bins} --offset-range -200,200,-200,200 in.segy out.segy")
    written = files.positions("out.segy")
    amplitudes = (traces("out.segy") * wavelets(written)).sum(1) / (wavelets(written) ** 2).sum(1)
    assert np.linalg.lstsq(terms(written), amplitudes)[0] == pytest.approx(truth, rel=0.05)


@pytest.mark.parametrize(
    ("wanted", "words"),
    [
        (towed()[:, [1, 0, 3, 2]], "swapped"),
        (np.r_[towed(), towed()[:1] + 9000], "position 121"),
    ],
)
def test_positions_far_from_the_data_are_refused(run, wanted, words):
    write("in.segy", FIRED)
    table("at.csv", wanted)
    message = run("interpolate --at at.csv in.segy out.segy", expect=2).stderr
    assert "at.csv" in message and words in message and not Path("out.segy").exists()


def test_an_outline_limits_the_new_traces(run):
    write("in.segy", FIRED)
    x, y = ORIGIN[:2]
    Path("area.csv").write_text(
        f"x,y\n{x + 82},{y - 9}\n{x + 152},{y - 9}\n{x + 152},{y + 9}\n{x + 82},{y + 9}\n"
    )
    said = run(f"interpolate {QUICK} {PEGS} --outline area.csv in.segy out.segy").stdout
    nodes = towed(SHOTS[1:-1])
    inside = np.abs(nodes[:, ::2].mean(axis=1) - x - 117) < 35
    assert files.positions("out.segy") == pytest.approx(nodes[inside], abs=0.011)
    assert f"{np.count_nonzero(~inside)} left out by --outline" in said


def test_extrapolated_traces_are_graded_apart_and_can_be_left_out(run):
    lost = np.isin(np.arange(12), [3, 7])
    wanted = np.r_[towed(SHOTS[lost]), towed(SHOTS[2:10], [10.0, 20, 30])]
    write("in.segy", towed(SHOTS[~lost]))
    table("at.csv", wanted)
    run("slice --method kriging --at at.csv in.segy work")
    run("solve work")
    said = run("assemble work out.segy --report r.json --quality-word 233:int16").stdout
    snr, truth, out = report()["snr"], modelled(wanted), traces("out.segy")
    assert (snr["surrounded"]["traces"], snr["extrapolated"]["traces"]) == (20, 24)
    assert "Extrapolated: 24 traces" in said
    for kind, rows in (("surrounded", slice(20)), ("extrapolated", slice(20, None))):
        assert -12 < snr[kind]["snr"] - decibels(truth[rows], out[rows]) < 5
    quality = files.records("out.segy")[:, 232:234].copy().view(">i2")[:, 0]
    assert np.median(quality[:20]) > np.median(quality[20::3])
    run("assemble work rated.h5")
    rated = files.volume("rated.h5", "snr")
    assert np.array_equal(np.rint(rated), quality)
    run(f"assemble work good.segy --min-snr {np.median(rated)}")
    assert np.array_equal(traces("good.segy"), out[rated >= np.median(rated)])


def test_auto_scores_every_method_and_estimating_changes_no_sample(run):
    write("in.segy", towed(np.delete(SHOTS, [3, 4, 8])))
    run("interpolate --fmax 40 --report r.json in.segy out.segy")
    methods = report()["methods"]
    assert methods.keys() == {"lowrank", "kriging", "plain"}
    assert sum(own["share"] for own in methods.values()) == pytest.approx(1)
    assert report()["snr"]["held_out"] > max(own["held_out"] for own in methods.values()) - 0.5
    run("slice --fmax 40 --no-blind in.segy work")
    for hertz in run("status --unsolved work").stdout.split():  # whichever method was taken
        run(f"solve work --frequency {hertz}")
    run("assemble work unrated.segy")
    assert np.array_equal(traces("out.segy"), traces("unrated.segy"))


def test_arrays_at_positions():
    wanted = np.r_[towed(SHOTS[2:-2]), FIRED[:1]]
    result = seisrecon.regularize(modelled(FIRED), FIRED, wanted, dt=DT, tune=False, blind=False)
    assert decibels(modelled(wanted), result.data) > 30
    assert result.recorded.tolist() == [False] * 80 + [True]
    with pytest.raises(seisrecon.InputError, match=r"positions\[3\]"):
        seisrecon.regularize(
            modelled(FIRED), np.where(np.arange(120)[:, None] == 3, np.nan, FIRED), wanted, dt=DT
        )


def test_merged_traces_are_marked_and_counted(run):
    write(
        "in.segy",
        np.r_[towed(), towed()[:10]],
        np.r_[modelled(towed()), 0.9 * modelled(towed()[:10])],
    )
    run(f"interpolate {QUICK} --iterations 2 --report r.json --report r.csv in.segy out.segy")
    assert traces("out.segy")[:10] == pytest.approx(0.95 * modelled(towed()[:10]), abs=1e-6)
    assert files.records("out.segy")[:, 236:240].any(axis=1).tolist() == [True] * 10 + [False] * 110
    assert report()["counts"]["changed"] == Path("r.csv").read_text().count("merged") == 10


def test_a_stack_with_only_source_coordinates_lies_on_the_map(run):
    x = 500_000 + 12.5 * np.delete(np.arange(30), [9, 20])
    stack = np.column_stack([x, 0 * x + 6e6] * 2)
    write("in.segy", stack)
    with segyio.open("in.segy", "r+", ignore_geometry=True) as file:
        for header, number in zip(file.header, np.rint((x - x[0]) / 12.5), strict=True):
            header.update({Field.CDP: int(number) + 1, Field.GroupX: 0, Field.GroupY: 0})
    run("interpolate --no-blind --regularize in.segy out.segy")
    assert files.positions("out.segy")[:, 0] == pytest.approx(x[0] + 12.5 * np.arange(30), abs=0.02)


@pytest.mark.parametrize(
    ("inside", "grade"), [([195], "Mostly unknown"), (152 + 7.5 * np.arange(12), " in part")]
)
def test_good_traces_do_not_grade_others_that_are_unknown(run, inside, grade):
    write("in.segy", towed(SHOTS, 150 + 10.0 * np.arange(10)))
    table("wanted.csv", towed(SHOTS, np.r_[10.0 * np.arange(5, 15), inside]))
    said = run("interpolate --method kriging --at wanted.csv in.segy out.segy").stdout
    assert f"{grade}: the surrounded traces have" in said


@pytest.mark.parametrize(("dead", "is_tried"), [([4, 8], True), ([], False)])
def test_curvelets_are_tried_where_every_shot_lacks_a_channel(run, dead, is_tried):
    write("clean.segy", np.delete(towed(SHOTS, np.delete(50 + 10.0 * np.arange(12), dead)), 15, 0))
    run("degrade --gaussian 0.3 clean.segy in.segy")
    run("interpolate --fmax 30 --report r.json in.segy out.segy")
    assert ("curvelet" in json.loads(Path("r.json").read_text())["methods"]) == is_tried
