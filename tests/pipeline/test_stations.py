"""Surface-consistent terms, against those that a modelled land survey was given."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

from tests.files import decibels, traces
from tests.pipeline.events import write

DT, TIMES, RNG = 0.004, np.arange(72) * 0.004, np.random.default_rng(0)
SOURCES, RECEIVERS = (
    (np.indices(counts).reshape(2, -1).T * steps + first + RNG.uniform(-2, 2, (24, 2))).round(1)
    for counts, steps, first in (((3, 8), (60, 20), (10, 0)), ((8, 3), (20, 60), (0, 10)))
)
SURVEY = np.hstack([SOURCES.repeat(24, axis=0), np.tile(RECEIVERS, (24, 1))])
# Of each source and then each receiver: seconds, log gain and radians.
DELAY, GAIN, PHASE = RNG.normal(0, [[0.003], [0.25], [0.2]], (3, 48))
ENDS = np.column_stack([np.arange(24).repeat(24), np.tile(np.arange(24, 48), 24)])
LOST = RNG.random(len(SURVEY)) < 0.12
BINS = np.array([[x - 20, y, x + 20, y] for x in range(30, 120, 10) for y in range(30, 120, 10)])


def earth(positions):
    """A flat reflector over one that dips, and is thrown by 8 ms along a fault."""
    x, y = ((positions[:, :2] + positions[:, 2:]) / 2).T
    moveout = ((positions[:, 2:] - positions[:, :2]) ** 2).sum(axis=1) / 2000**2
    total = 0
    for zero in 0.09 + 5e-5 * y, 0.17 + 2e-4 * x + 0.004 * np.tanh((x + y - 150) / 15):
        u = (np.pi * 25 * (TIMES - np.sqrt(zero**2 + moveout)[:, None])) ** 2
        total = total + (1 - 2 * u) * np.exp(-u)
    return np.float32(total)


def as_recorded(ends=ENDS):
    delay, gain, phase = (term[ends].sum(axis=1)[:, None] for term in (DELAY, GAIN, PHASE))
    response = np.exp(gain + 1j * (phase - 2 * np.pi * np.fft.rfftfreq(144, DT) * delay))
    return np.float32(np.fft.irfft(np.fft.rfft(earth(SURVEY), 144) * response)[:, :72])


def filled(run, values, wanted, options=""):
    write("in.segy", SURVEY[~LOST], values[~LOST])
    header = "source_x,source_y,receiver_x,receiver_y"
    np.savetxt("wanted.csv", wanted, delimiter=",", header=header, comments="")
    line = f"interpolate --at wanted.csv --report report.json --overwrite {options}"
    said = run(f"{line} --method kriging in.segy out.segy").stderr
    return traces("out.segy"), json.loads(Path("report.json").read_text()), said


def test_terms_go_back_at_recorded_stations_and_stay_out_of_bins(run):
    recorded, wanted, count = (
        as_recorded(),
        np.vstack([SURVEY[LOST], BINS, SURVEY[~LOST]]),
        LOST.sum(),
    )
    out, report, _ = filled(run, recorded, wanted, "--stations stations.csv")
    assert decibels(recorded[LOST], out[:count]) > 18
    assert np.array_equal(out[count + len(BINS) :], recorded[~LOST])
    # In so small a survey much of the stations' terms is smooth, and cannot be told from the earth.
    binned = out[count : count + len(BINS)]
    assert decibels(earth(BINS), binned) > decibels(earth(SURVEY), recorded) + 7
    assert report["station_delays"] == pytest.approx(DELAY.std(), rel=0.3)

    with Path("stations.csv").open() as file:
        rows = list(csv.DictReader(file))
    places = np.array([[float(row["x"]), float(row["y"])] for row in rows])
    which = np.linalg.norm(places[:, None] - np.vstack([SOURCES, RECEIVERS]), axis=2).argmin(axis=1)
    assert sorted(which) == list(range(48))
    assert [row["station"] == "receiver" for row in rows] == (which >= 24).tolist()
    for column, truth in ("delay_ms", 1000 * DELAY), ("gain_db", 8.686 * GAIN):
        misses = np.array([float(row[column]) for row in rows]) - truth[which]
        assert misses.std() < 0.5 * truth.std()


def test_without_the_terms_the_result_is_far_worse_and_the_table_is_declined(run):
    options = "--surface-consistent none --stations stations.csv"
    out, report, said = filled(run, recorded := as_recorded(), SURVEY[LOST], options)
    assert decibels(recorded[LOST], out) < 14 and not report["stations"]["applied"]
    assert "--stations had no effect" in said and not Path("stations.csv").exists()


def test_delays_that_belong_to_no_station_are_left_alone(run):
    ends = np.random.default_rng(1).integers(0, 48, ENDS.shape)
    report = filled(run, as_recorded(ends), BINS)[1]
    assert not report["stations"]["applied"] and report["station_delays"] is None


def test_dips_and_a_fault_are_not_flattened(run, monkeypatch):
    monkeypatch.setattr("seisrecon.steps.stations.WORTH_IT", -np.inf)
    out, report, _ = filled(run, earth(SURVEY), BINS)
    assert report["stations"]["applied"] and report["station_delays"] < 3e-4
    assert decibels(earth(BINS), out) > 24


def test_each_component_has_its_own_rows_in_the_table(run):
    both = np.vstack([as_recorded(), as_recorded((ENDS + 1) % 24 + [0, 24])])
    write("in.segy", np.vstack([SURVEY] * 2), both, {29: np.repeat([12, 11], len(SURVEY))})
    np.savetxt("wanted.csv", BINS[:1], delimiter=",", header="sx,sy,rx,ry", comments="")
    options = "--method kriging --no-tune --no-blind --component all --stations stations.csv"
    run(f"interpolate {options} --at wanted.csv in.segy out.segy")
    with Path("stations.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["station"] == "source"]
    for code, truth in ("12", DELAY[:24]), ("11", np.roll(DELAY[:24], -1)):
        own = np.array(
            [[r["x"], r["y"], r["delay_ms"]] for r in rows if r["component"] == code], float
        )
        which = np.linalg.norm(own[:, None, :2] - SOURCES, axis=2).argmin(axis=1)
        assert np.corrcoef(own[:, 2], truth[which])[0, 1] > 0.8
