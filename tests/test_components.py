"""Every component in one run, against the truth and against runs of one component."""

import json
from pathlib import Path

import numpy as np
import pytest

from tests.files import Field, decibels, positions, records, traces, word

QUICK = "--method kriging --no-tune --no-blind"
CODES, SIZES = [12, 11], np.float32([1, -1e4])
ORDERS = {"trace": (0, 1, 2), "gather": (0, 2, 1), "file": (2, 0, 1)}  # of shot, channel, component


def two_components(run, order):
    """Writes truth.segy, and returns each of its traces' shot, channel and component."""
    run("synth --kind towed --sources 3 --receivers 16 --samples 48 one.segy")
    both = records("one.segy").reshape(3, 16, 1, -1).repeat(2, axis=2)
    both[..., 28:30] = np.array(CODES, ">i2")[:, None].view(np.uint8)
    scaled = traces("one.segy").reshape(3, 16, 1, -1) * SIZES[:, None]
    both[..., 240:] = scaled.astype(">f4").view(np.uint8)
    write("truth.segy", both.transpose(*order, 3))
    return np.indices((3, 16, 2)).transpose(0, *np.add(order, 1)).reshape(3, -1)


def write(path, rows):
    Path(path).write_bytes(Path("one.segy").read_bytes()[:3600] + rows.tobytes())


@pytest.mark.parametrize("order", ORDERS.values(), ids=ORDERS)
def test_gaps_are_filled_at_each_component_s_scale_in_the_input_s_order(run, order):
    _, channel, component = two_components(run, order)
    kept = (channel != 5) & ((channel != 9) | (component == 0))
    write("in.segy", records("truth.segy")[kept])
    run(f"interpolate {QUICK} --component all --report qc.json --report qc.csv in.segy out.segy")
    assert np.array_equal(word("out.segy", 29), word("truth.segy", 29))
    assert np.abs(positions("out.segy") - positions("truth.segy")).max() < 0.1
    truth, out = traces("truth.segy"), traces("out.segy")
    assert np.array_equal(out[kept], truth[kept])
    assert min(decibels(truth[own], out[own]) for own in ~kept & (component == [[0], [1]])) > 20
    report = json.loads(Path("qc.json").read_text())
    assert (report["counts"]["new"], report["counts"]["auxiliary"]) == (9, 0)
    assert list(report["components"]) == ["12 (vertical)", "11 (pressure)"]
    assert [row[-2:] for row in Path("qc.csv").read_text().split()[1:]] == ["12"] * 3 + ["11"] * 6
    assert not list(Path().glob(".*"))


def test_denoising_keeps_the_order_and_revives_a_dead_trace_as_its_own_component(run):
    shot, channel, component = two_components(run, ORDERS["trace"])
    dead, rows = (shot == 1) & (channel == 7) & (component == 1), records("truth.segy")
    rows[dead, 29], rows[dead, 240:] = 2, 0
    write("in.segy", rows)
    run(f"denoise {QUICK} --component all --noise noise.segy --report qc.html in.segy out.segy")
    assert np.array_equal(records("out.segy")[~dead], rows[~dead])
    assert word("out.segy", Field.TraceIdentificationCode)[dead] == 11
    assert decibels(traces("truth.segy")[dead], traces("out.segy")[dead]) > 20
    assert not traces("noise.segy").any()
    assert Path("qc.html").read_text().count("<h1") == 3


def test_other_commands_say_what_they_make_of_all_components(run):
    two_components(run, ORDERS["trace"])
    assert "each of the 2" in run("inspect --component all truth.segy").stderr
    assert "cannot be run in steps" in run("slice --component all truth.segy work", 2).stderr
