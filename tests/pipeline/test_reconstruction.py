"""What a run promises about its output."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import seisrecon
from tests import files
from tests.files import NARROW, Field, decibels, traces, traces_at


def report(path="r.json"):
    return json.loads(Path(path).read_text())


def new_rows():
    return np.setdiff1d(np.arange(24 * 24), files.rows_at("truth.segy", "in.segy"))


def linear_at_common_offset(cube, kept):
    out = np.zeros_like(cube)
    for offset in range(1 - len(cube), len(cube)):
        shots = np.arange(max(0, -offset), min(len(cube), len(cube) - offset))
        known = shots[kept[shots]]
        for sample in range(cube.shape[-1]):
            out[shots, shots + offset, sample] = np.interp(
                shots, known, cube[known, known + offset, sample]
            )
    return out


@pytest.fixture(scope="module")
def whole_band(line_folder, tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    options = {"truth": line_folder / "truth.segy", "report": folder / "r.json"}
    seisrecon.interpolate_files(line_folder / "in.segy", folder / "out.segy", **options)
    return folder


@pytest.fixture
def result(line, whole_band):
    """out.segy and r.json here, from a run with no options."""
    shutil.copytree(whole_band, ".", dirs_exist_ok=True)


def test_missing_shots_beat_linear_interpolation(result):
    truth, found = traces("truth.segy"), traces_at("out.segy", "truth.segy")
    kept = ~np.isin(np.arange(24), new_rows() // 24)
    plain = linear_at_common_offset(truth.reshape(24, 24, -1), kept).reshape(truth.shape)
    new = new_rows()
    assert decibels(truth[new], found[new]) > decibels(truth[new], plain[new]) + 1


def test_only_noisy_traces_change_and_all_keep_their_headers(result):
    noisy = (traces("in.segy") != traces("clean.segy")).any(axis=1)
    written = files.records("out.segy")[files.rows_at("out.segy", "in.segy")]
    assert noisy.any()
    assert np.array_equal(written[~noisy], files.records("in.segy")[~noisy])
    assert np.array_equal(written[:, :240], files.records("in.segy")[:, :240])
    repaired = traces_at("out.segy", "in.segy")[noisy]
    assert decibels(traces("clean.segy")[noisy], repaired) > 12


@pytest.mark.parametrize("norm", ["l0", "l1", "l2", "linf"])
def test_clean_data_comes_back_untouched(line, run, norm):
    run(f"interpolate --norm {norm} {NARROW} --iterations 3 clean.segy out.segy")
    assert np.array_equal(traces_at("out.segy", "clean.segy"), traces("clean.segy"))


@pytest.mark.parametrize("norm", ["l1", "l2", "linf"])
def test_every_norm_removes_noisy_traces_unprompted(line, run, norm):
    run(f"denoise --norm {norm} --iterations 4 --no-blind in.segy out.segy")
    clean = traces("clean.segy")
    assert decibels(clean, traces("out.segy")) > decibels(clean, traces("in.segy")) + 15


@pytest.mark.parametrize(("norm", "order"), [("l0", 0), ("l1", 1), ("l2", 2), ("linf", np.inf)])
def test_an_explicit_ball_holds_every_slice(line, run, norm, order):
    run(f"denoise --norm {norm} --sigma 2% --fmin 10 --fmax 25 --iterations 4 clean.segy out.segy")
    before, after = (np.fft.rfft(traces(name)) for name in ("clean.segy", "out.segy"))
    for index in range(4, 10):
        moved, scale = np.abs(after - before)[:, index], np.abs(before[:, index])
        moved[moved < 1e-5 * np.abs(before).max()] = 0
        radius = 0.02 * (len(moved) if order == 0 else np.linalg.norm(scale, order))
        assert 0 < np.linalg.norm(moved, order) <= (round(radius) if order == 0 else radius * 1.001)


def test_an_explicit_ball_can_hold_each_gathers_samples(line, run):
    run("degrade --spikes 0.5% clean.segy spiked.segy")
    run("denoise --sigma 1% --sigma-per gather --iterations 4 --no-blind spiked.segy out.segy")
    changed = (traces("out.segy") != traces("spiked.segy")).reshape(-1, 24 * 96)
    assert changed.sum(axis=1).max() == round(0.01 * 24 * 96)
    assert decibels(traces("clean.segy"), traces("out.segy")) > 20


def test_spikes_bursts_and_noisy_traces_go_in_one_run(line, run):
    run("degrade --bursts 1% --seed 2 in.segy bursts.segy")
    run("degrade --spikes 1% --spike-size 0.2 --seed 3 bursts.segy spiked.segy")
    run("denoise --no-blind --noise noise.segy --report r.json --report r.csv spiked.segy out.segy")
    clean, spiked, out = map(traces, ("clean.segy", "spiked.segy", "out.segy"))
    assert decibels(clean, out) > 22
    only_spiked = (traces("bursts.segy") == clean).all(axis=1)
    assert np.array_equal((out != spiked)[only_spiked], (spiked != clean)[only_spiked])
    assert np.array_equal(traces("noise.segy"), spiked - out)
    listed = np.genfromtxt("r.csv", delimiter=",", names=True)
    rows = listed["trace"].astype(int) - 1
    assert sorted(rows) == np.flatnonzero((out != spiked).any(axis=1)).tolist()
    assert np.array_equal(listed["record"], files.word("spiked.segy", Field.FieldRecord)[rows])
    assert len(report()["outliers"]["list"]) == len(rows)


@pytest.mark.parametrize("scale", [1e-9, 1e5])
def test_order_and_units_do_not_matter(line, run, scale):
    order = np.random.default_rng(0).permutation(len(traces("in.segy")))
    files.rewrite("in.segy", "other.segy", order, scale * traces("in.segy")[order])
    run(f"interpolate {NARROW} other.segy out.segy")
    assert decibels(traces("reference.segy"), traces_at("out.segy", "reference.segy") / scale) > 55


def test_denoise_keeps_the_inputs_order_and_fills_dead_traces(line, run):
    order = np.random.default_rng(0).permutation(len(traces("clean.segy")))
    values = traces("clean.segy")[order]
    values[3], values[7, 5] = 0, np.nan
    files.rewrite("clean.segy", "other.segy", order, values)
    assert "2 dead" in run("denoise --no-blind other.segy out.segy").stdout
    out, live = traces("out.segy"), ~np.isin(np.arange(len(order)), [3, 7])
    assert np.array_equal(files.records("out.segy")[live], files.records("other.segy")[live])
    assert decibels(traces("clean.segy")[order][~live], out[~live]) > 10


def test_repeated_positions_are_merged_and_counted(line, run):
    files.rewrite("in.segy", "twice.segy", np.r_[0 : len(traces("in.segy")), 0:5, 0:5])
    assert "10 merged" in run(f"interpolate {NARROW} twice.segy out.segy").stdout
    moved = traces("out.segy") - traces("reference.segy")
    repaired = files.rows_at("out.segy", "in.segy")[
        (traces("in.segy") != traces("clean.segy")).any(1)
    ]
    assert not np.delete(moved, repaired, axis=0).any() and np.abs(moved).max() < 1e-6


def test_every_other_shot_is_filled_on_a_finer_grid(line, run):
    rows = np.flatnonzero(np.arange(24 * 24) // 24 % 2 == 0)
    files.rewrite("truth.segy", "coarse.segy", rows)
    run("interpolate --source-spacing 12.5 --truth truth.segy --report r.json coarse.segy out.segy")
    assert len(traces("out.segy")) == 23 * 24
    truth = traces("truth.segy").reshape(24, 24, -1)[:23, :23]
    plain = linear_at_common_offset(truth, np.arange(23) % 2 == 0)
    assert report()["snr"]["missing"] > decibels(truth[1::2], plain[1::2]) - 0.3


def test_a_rolling_spread_keeps_to_its_offsets_and_stations(line, run):
    shot, station = np.divmod(np.arange(24 * 24), 24)
    near = np.abs(shot - station) <= 5
    files.rewrite("truth.segy", "rolled.segy", near)
    files.rewrite("truth.segy", "gappy.segy", near & ~np.isin(shot, [3, 8, 9, 15, 20]))
    run("interpolate gappy.segy out.segy")
    assert len(traces("out.segy")) == near.sum()
    assert decibels(traces("rolled.segy"), traces_at("out.segy", "rolled.segy")) > 20


def test_replacing_recorded_traces_removes_random_noise(line, run):
    run("degrade --gaussian 0.5 truth.segy noisy.segy")
    run("denoise --replace-recorded noisy.segy out.segy")
    truth = traces("truth.segy")
    assert decibels(truth, traces("out.segy")) > decibels(truth, traces("noisy.segy")) + 4


def test_reported_scores_are_the_true_ones(result, run):
    truth, found, new = traces("truth.segy"), traces_at("out.segy", "truth.segy"), new_rows()
    snr = report()["snr"]
    assert snr["all"] == pytest.approx(decibels(truth, found), abs=0.01)
    assert snr["missing"] == pytest.approx(decibels(truth[new], found[new]), abs=0.01)
    assert snr["model"]["missing"] == pytest.approx(snr["missing"], abs=0.01)
    spectra = [np.fft.rfft(part[new])[:, 8] for part in (truth, found)]
    assert snr["by_frequency"]["missing"][8] == pytest.approx(decibels(*spectra), abs=0.01)
    assert abs(snr["blind"] - snr["missing"]) < 2 * snr["uncertainty"] < 8
    assert run("snr truth.segy out.segy").stdout == f"{snr['all']:.2f} dB\n"


def test_noise_alone_is_called_unrecoverable(line, run):
    noise = np.random.default_rng(0).standard_normal(traces("clean.segy").shape)
    files.rewrite("clean.segy", "noise.segy", samples=noise)
    done = run(f"interpolate {NARROW} --blind noise.segy out.segy")
    assert "Not recoverable" in done.stdout
    assert "could not be predicted" in done.stderr
    in_band = np.sqrt(5 / 48)  # of the noise's amplitude
    assert traces_at("out.segy", "truth.segy")[new_rows()].std() < 0.4 * in_band


@pytest.mark.parametrize(
    "options", ["", "--sigma 1%", "--method curvelet", "--matricization hankel"]
)
def test_a_frequency_slice(run, options):
    run("synth --kind line --sources 32 --frequency 12 truth.h5")
    run("degrade --missing-shots 30% truth.h5 clean.h5")
    run("degrade --spikes 1% --spike-size 4 clean.h5 in.h5")
    run(f"interpolate {options} in.h5 out.h5")
    truth, clean, given, out = (files.volume(f"{n}.h5") for n in ("truth", "clean", "in", "out"))
    assert np.array_equal(files.volume("out.h5", "mask"), given != 0)
    assert np.mean((out == given)[(given == clean) & (given != 0)]) > 0.99
    assert decibels(truth, out) > 12


def test_the_snr_against_the_signal_alone_is_on_the_low_side(run):
    synth = "synth --kind gather --receivers 90 --samples 200 --peak-hertz 35"
    run(f"{synth} --scatter 9 t.segy")
    run("degrade --missing-traces 50% --pattern random --gaussian 0.5 t.segy in.segy")
    run("interpolate --method kriging --at t.segy --truth t.segy --report r.json in.segy out.segy")
    snr = json.loads(Path("r.json").read_text())["snr"]
    assert snr["blind"] + 2 < snr["noise_free"] < snr["missing"]
