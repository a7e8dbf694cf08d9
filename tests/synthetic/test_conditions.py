"""Each field condition, measured back from the file that `degrade` writes."""

from pathlib import Path

import h5py
import numpy as np
import pytest
import segyio

SHOTS, CHANNELS, SAMPLES, DT = 40, 40, 128, 0.004
HERTZ = np.fft.rfftfreq(SAMPLES, DT)


def read(name):
    if name.endswith(".h5"):
        with h5py.File(name) as file:
            return file["data"][()].astype(float)
    with segyio.open(name, ignore_geometry=True) as file:
        return file.trace.raw[:].astype(float).reshape(-1, CHANNELS, SAMPLES)


@pytest.fixture
def degraded(run):
    def make(options, suffix="segy"):
        size = f"--sources {SHOTS} --receivers {CHANNELS} --samples {SAMPLES} --peak-hertz 30"
        run(f"synth --kind line {size} --overwrite truth.{suffix}")
        run(f"degrade {options} --overwrite truth.{suffix} in.{suffix}")
        return read(f"truth.{suffix}"), read(f"in.{suffix}")

    return make


def response(truth, recorded, index):
    """The complex logarithm of each trace's filter, at one frequency."""
    return np.log(np.fft.rfft(recorded)[..., index] / np.fft.rfft(truth)[..., index])


def assert_surface_consistent(terms, rms, tolerance):
    sources, receivers = terms.mean(axis=1, keepdims=True), terms.mean(axis=0)
    assert np.median(abs(terms - sources - receivers + terms.mean())) < tolerance * rms
    assert np.r_[sources.ravel(), receivers].std() == pytest.approx(rms, rel=0.25)
    assert abs(np.corrcoef(sources.ravel(), receivers)[0, 1]) < 0.5  # though they share positions


@pytest.mark.parametrize("suffix", ["segy", "h5"])
def test_gains_belong_to_stations(degraded, suffix):
    truth, recorded = degraded("--station-gains 3", suffix)
    assert_surface_consistent(20 * np.log10(recorded.std(axis=-1) / truth.std(axis=-1)), 3, 1e-4)


def test_delays_belong_to_stations_and_leave_amplitudes_alone(degraded):
    logarithm = response(*degraded("--station-delays 0.002"), 14)
    assert_surface_consistent(-logarithm.imag / (2 * np.pi * HERTZ[14]), 0.002, 0.02)
    assert np.median(abs(logarithm.real)) < 0.005


def test_coupling_turns_the_phase_and_tilts_the_spectrum(degraded):
    truth, recorded = degraded("--coupling 0.2")
    low, high = response(truth, recorded, 10), response(truth, recorded, 20)
    assert_surface_consistent(high.imag, 0.2, 0.05)
    assert np.median(abs(high.imag - low.imag)) < 0.01
    assert_surface_consistent((high - low).real / np.log(2), 0.2, 0.1)


def test_a_station_keeps_its_terms_when_other_shots_are_dropped(degraded):
    terms = "--station-delays 0.004 --station-gains 2 --coupling 0.2"
    whole = degraded(terms)[1]
    np.testing.assert_allclose(
        degraded(f"{terms} --missing-shots 50% --pattern regular")[1][:-1], whole[::2], atol=1e-6
    )
    assert abs(degraded(f"{terms} --seed 1")[1] - whole).max() > 0.1


def test_ambient_noise_has_the_signals_spectrum_and_each_receivers_level(degraded):
    truth, recorded = degraded("--ambient-noise 0.5")
    spectra = [np.mean(abs(np.fft.rfft(part)) ** 2, (0, 1)) for part in (recorded - truth, truth)]
    np.testing.assert_allclose(spectra[0][5:35], 0.25 * spectra[1][5:35], rtol=0.15)
    noise = degraded("--ambient-noise 0.5 --noise-spread 6")[1] - truth
    assert (20 * np.log10(noise.std(axis=(0, 2)))).std() == pytest.approx(6, rel=0.25)
    assert (20 * np.log10(noise.std(axis=(1, 2)))).std() < 1


def test_swell_is_low_and_strong_in_runs_of_channels(degraded):
    truth, recorded = degraded("--swell 20%")
    noise = (recorded - truth).reshape(-1, SAMPLES)
    hit = noise.any(axis=1)
    assert hit.mean() == pytest.approx(0.2, abs=0.01)
    assert np.count_nonzero(np.diff(hit)) <= hit.sum() / 3 + 1
    power = np.sum(abs(np.fft.rfft(noise * np.hanning(SAMPLES))) ** 2, axis=0)
    assert power[HERTZ > 13].sum() < 1e-3 * power.sum()
    assert 7 < noise[hit].std() / truth.std() < 12


def test_ground_roll_is_slow_and_low(degraded):
    truth, recorded = degraded("--ground-roll 2")
    roll = (recorded - truth)[0]
    assert abs(roll[0]).max() == pytest.approx(2 * abs(truth).max(), rel=0.02)
    centres = DT * (roll**2 @ np.arange(SAMPLES)) / (roll**2).sum(axis=1)
    assert 260 < 50 / (centres[4] - centres[0]) < 400
    power = np.sum(abs(np.fft.rfft(roll * np.hanning(SAMPLES))) ** 2, axis=0)
    assert power[HERTZ > 20].sum() < 1e-4 * power.sum()


def test_a_navigation_error_moves_a_shots_receivers_together(degraded):
    np.testing.assert_array_equal(*degraded("--navigation-error 3"))

    def points(name, byte):
        with segyio.open(name, ignore_geometry=True) as file:
            return (file.attributes(byte)[:] + 1j * file.attributes(byte + 4)[:]) / 100

    np.testing.assert_array_equal(points("in.segy", 73), points("truth.segy", 73))
    steps = (points("in.segy", 81) - points("truth.segy", 81)).reshape(SHOTS, CHANNELS)
    assert abs(steps - steps[:, :1]).max() < 0.02
    assert 2.5 < abs(steps).max() < 3.02


def test_conditions_that_cannot_apply_are_refused_or_noted(run):
    run("synth --kind line --sources 8 --frequency 10 slice.h5")
    assert "slice.h5: it is one frequency" in run("degrade --swell 5% slice.h5 in.h5", 2).stderr
    np.save("stack.npy", np.ones((4, 5, 32), np.float32))
    refused = run("degrade --ground-roll 1 --axes mx,my,t --dt 0.004 stack.npy in.h5", 2)
    assert "stack.npy: it has no offsets" in refused.stderr
    assert not Path("in.h5").exists()
    assert "no effect" in run("degrade --noise-spread 3 slice.h5 in.h5").stderr
