from dataclasses import replace

import numpy as np
import pytest

from seisrecon.covariance.algebra import as_real
from seisrecon.methods.base import Budget, Controls
from seisrecon.methods.kriging.learning import learn, neighbours_of
from seisrecon.methods.kriging.model import KrigingModel
from seisrecon.methods.kriging.neighbourhoods import pilot_sets, regions_of
from seisrecon.methods.kriging.solver import Solver, System
from seisrecon.optim.balls import BALLS
from seisrecon.screening import Reason
from seisrecon.screening.policy import Policy
from seisrecon.traces import Sampling, Traces

DT, SAMPLES = 0.004, 96
TIMES = np.arange(SAMPLES) * DT


def ricker(arrivals, hertz=20):
    u = (np.pi * hertz * (TIMES - arrivals[:, None])) ** 2
    return np.float32((1 - 2 * u) * np.exp(-u))


def reflections(positions):
    midpoints = (positions[:, :2] + positions[:, 2:]) / 2
    moveout = ((positions[:, 2:] - positions[:, :2]) ** 2).sum(axis=1) / 2000**2
    first = np.sqrt((0.12 + midpoints @ [6e-5, 2e-5]) ** 2 + moveout)
    second = np.sqrt((0.27 - midpoints @ [8e-5, 3e-5]) ** 2 + 0.8 * moveout)
    return ricker(first) - 0.7 * ricker(second)


def gather(x):
    positions = np.zeros((len(x), 4))
    positions[:, 2] = x
    return positions


def line(shots, offsets):
    source, offset = (a.ravel() for a in np.meshgrid(shots, offsets, indexing="ij"))
    return np.column_stack([source, 0 * source, source + offset, 0 * source]).astype(float)


def scattered(count, seed, side=150, reach=250):
    rng = np.random.default_rng(seed)
    midpoints, offsets = rng.uniform(0, side, (count, 2)), rng.uniform(-reach, reach, (count, 2))
    return np.hstack([midpoints - offsets / 2, midpoints + offsets / 2])


def traces(positions, values=None):
    values = reflections(positions) if values is None else values
    return Traces(positions, values, Sampling(values.shape[1], DT))


def krige(data, targets, controls=Controls(), band=None, **options):  # noqa: B008
    """The whole protocol: values, variance and rejected traces."""

    def some(rows):
        unknown = None if data.unknown is None else data.unknown[rows]
        return Traces(data.positions[rows], data.values[rows], data.sampling, unknown)

    pilots = [some(rows) for rows in pilot_sets(data.positions, targets)]
    learnt, neighbours = (
        learn(pilots, band, controls, **options),
        neighbours_of(options.get("window")),
    )
    values = np.full((len(targets), data.sampling.count), np.nan, data.values.dtype)
    variance, rejected = np.full(len(targets), np.nan), np.zeros(len(data.values), bool)
    for region in regions_of(data.positions, targets, data.sampling.count, neighbours):
        model = KrigingModel(some(region.known), controls, learnt)
        values[region.targets], variance[region.targets], *_ = model.predict(
            targets[region.targets]
        )
        rejected[region.known] |= model.rejected
    return values, variance, rejected


def snr(truth, estimate):
    truth, estimate = np.complex128(truth), np.complex128(estimate)
    return 20 * np.log10(np.linalg.norm(truth) / (np.linalg.norm(truth - estimate) + 1e-300))


KNOWN = gather(np.sort(np.random.default_rng(0).uniform(0, 400, 36)))
WANTED = gather(np.arange(20, 381, 20))


def test_a_gather_is_rebuilt_off_the_grid():
    values, _, rejected = krige(traces(KNOWN), WANTED)
    assert snr(reflections(WANTED), values) > 35
    assert not rejected.any()


def test_aliased_crossing_dips_are_told_from_their_aliases():
    def events(positions):  # half a period from trace to trace at 24 Hz
        x = positions[:, 2] - 100
        return ricker(0.19 + 8.5e-4 * x) + ricker(0.19 - 5e-4 * x)

    known, wanted = (
        gather(x)[:, [2, 1, 2, 3]] for x in (np.arange(-50, 251, 25), np.arange(12.5, 200, 25))
    )
    assert snr(events(wanted), krige(traces(known, events(known)), wanted)[0]) > 12


def test_a_line_gains_shots_and_near_offsets():
    known = line(np.arange(0, 301, 50), np.arange(50, 301, 12.5))
    shots, near = line([125], np.arange(50, 301, 25)), line([150], [0, 12.5, 25])
    values, variance, _ = krige(traces(known), np.vstack([shots, near]))
    assert snr(reflections(shots), values[:-3]) > 28
    assert snr(reflections(near), values[-3:]) > 20
    assert variance[-3] > variance[-2] > variance[-1] > 0


def test_amplitude_against_offset_and_azimuth_survives():
    def terms(positions):
        x, y = (positions[:, 2:] - positions[:, :2]).T / 300
        return np.column_stack([np.ones(len(x)), x * x + y * y, x * x - y * y])

    def wavelets(positions):
        return ricker(np.hypot(0.22, np.hypot(*(positions[:, 2:] - positions[:, :2]).T) / 2000))

    truth = [1, -0.4, 0.15]  # intercept, gradient, and its variation with azimuth
    known, wanted = scattered(280, 1), scattered(80, 2, reach=220)
    values = krige(
        traces(known, np.float32(terms(known) @ truth)[:, None] * wavelets(known)), wanted
    )[0]
    amplitudes = (values * wavelets(wanted)).sum(axis=1) / (wavelets(wanted) ** 2).sum(axis=1)
    assert np.linalg.lstsq(terms(wanted), amplitudes)[0] == pytest.approx(truth, rel=0.05)


def test_reciprocity_fills_offsets_that_were_recorded_only_the_other_way():
    known, wanted = scattered(500, 3), scattered(60, 4)
    known = known[(known[:, 2] > known[:, 0]) | (np.arange(500) % 8 == 0)]
    wanted = wanted[wanted[:, 2] < wanted[:, 0]]
    assert snr(reflections(wanted), krige(traces(known), wanted)[0]) > 25


@pytest.mark.parametrize(("amplitude", "length"), [(1e-20, 1), (1e20, 1), (1, 1e-3), (1, 3.28)])
def test_units_rotation_shift_and_order_do_not_matter(amplitude, length):
    def moved(positions):
        points = positions.copy().view(complex) * np.exp(0.7j) + (452_000 + 6_781_000j)
        return points.view(float) * length

    expected, variance, _ = krige(traces(KNOWN), WANTED)
    data = traces(moved(KNOWN)[::-1], reflections(KNOWN)[::-1] * np.float32(amplitude))
    values, scaled, _ = krige(data, moved(WANTED)[::-1])
    assert snr(expected, values[::-1] / amplitude) > 55
    assert scaled[::-1] / amplitude**2 == pytest.approx(variance, rel=0.1)


def test_a_noisy_trace_is_left_out():
    values = reflections(KNOWN)
    values[17] += np.random.default_rng(0).normal(0, 2, SAMPLES)
    predicted, _, rejected = krige(traces(KNOWN, values), WANTED)
    assert np.flatnonzero(rejected).tolist() == [17]
    assert snr(reflections(WANTED), predicted) > 33


def test_unknown_samples_are_not_taken_for_zeros():
    unknown = np.zeros((len(KNOWN), SAMPLES), bool)
    unknown[1::5, :50] = True
    data = traces(KNOWN, reflections(KNOWN) * ~unknown)
    as_zeros, as_unknown = (krige(d, WANTED)[0] for d in (data, replace(data, unknown=unknown)))
    assert snr(reflections(WANTED), as_unknown) > snr(reflections(WANTED), as_zeros) + 6


@pytest.mark.parametrize("norm", BALLS)
def test_the_residual_keeps_to_its_ball(norm):
    clean, rng = reflections(KNOWN), np.random.default_rng(1)
    noise = rng.uniform(-0.2, 0.2, clean.shape)
    if norm in ("l0", "l1"):
        noise = 100 * noise * (rng.random(clean.shape) < 0.01)
    data, radius = traces(KNOWN, np.float32(clean + noise)), BALLS[norm].norm(noise)
    controls = Controls(Budget(norm, radius))
    values = KrigingModel(data, controls, learn([data], None, controls)).predict(KNOWN).values
    assert BALLS[norm].norm(values - data.values) <= radius * 1.001
    assert snr(clean, values) > snr(clean, data.values) + (25 if norm in ("l0", "l1") else 4)


def test_noise_stronger_than_the_signal_is_removed_at_recorded_positions():
    known = scattered(280, 5)
    clean = reflections(known)
    noisy = np.float32(clean + np.random.default_rng(0).normal(0, 1.5 * clean.std(), clean.shape))
    assert (
        snr(clean, krige(traces(known, noisy), known, Controls(replace_recorded=True))[0])
        > snr(clean, noisy) + 10
    )


def test_a_frequency_slice_with_gross_outliers():
    def field(positions):
        return np.complex64(np.exp(1j * (positions @ [0.01, 0, 0.03, 0])))[:, None]

    known, wanted = (
        line(np.arange(0, 400, 40), np.arange(0, 400, 20)),
        line([140], np.arange(40, 300, 20)),
    )
    values = field(known)
    values[[66, 89]] += 8
    predicted, _, rejected = krige(Traces(known, values, Sampling(1, None, is_slice=True)), wanted)
    assert np.flatnonzero(rejected).tolist() == [66, 89]
    assert snr(field(wanted), predicted) > 25


def test_given_velocities_replace_the_scan():
    known, wanted = gather(np.arange(0, 501, 100)), gather(np.arange(50, 500, 100))

    def event(positions):
        return ricker(np.hypot(0.2, positions[:, 2] / 1800))

    data = traces(known, event(known))
    right, wrong = (krige(data, wanted, nmo=[(0.2, speed)])[0] for speed in (1800, 1e5))
    assert snr(event(wanted), right) > snr(event(wanted), wrong) + 6


def test_the_window_and_the_band_are_obeyed():
    learnt = learn([traces(KNOWN)], (10, 30), Controls(iterations=2), window=(3, 4, 50)).arrays()
    assert (learnt["neighbours"], learnt["length"], learnt["rounds"]) == (12, 50, 2)
    assert (learnt["bins"] / (50 * DT)).tolist() == [5, 10, 15, 20, 25, 30, 35]


@pytest.mark.parametrize("delay", [0, -0.1, 2])
@pytest.mark.parametrize("samples", [1, 4, 30])
@pytest.mark.parametrize(
    "known",
    [gather([5]), gather([0, 10]), gather([5] * 12), line([0, 9], [0, 5, 5, 9]), scattered(12, 0)],
)
def test_degenerate_input_gives_finite_traces_and_zeros_give_zeros(known, samples, delay):
    wanted, sampling = np.vstack([known[:1], known[-1:] + 3]), Sampling(samples, DT, delay)
    ones = np.ones((len(known), samples), np.float32)
    values, variance, _ = krige(Traces(known, ones, sampling), wanted)
    assert values[0] == pytest.approx(1, abs=0.25)
    assert np.isfinite(values).all() and (variance >= 0).all()
    assert not krige(Traces(known, 0 * ones, sampling), wanted)[0].any()


def test_tasks_hold_every_target_once_with_its_nearest_traces():
    known, wanted = scattered(6000, 6, side=900), scattered(1500, 7, side=900)
    regions = regions_of(known, wanted, 250)
    assert len(regions) >= 4
    assert np.sort(np.concatenate([r.targets for r in regions])).tolist() == list(range(1500))
    for targets, near in regions:
        assert len(near) < len(known) / 2
        for target in wanted[targets[::10]]:
            assert np.linalg.norm(known - target, axis=1).argmin() in near


def test_rounding_errors_do_not_change_the_tasks_of_an_exact_grid():
    known, wanted = (line(np.arange(first, 1000, 50), np.arange(0, 600, 25)) for first in (0, 25))
    rng = np.random.default_rng(0)
    shaken = [p + rng.normal(0, 1e-7, p.shape) for p in (known, wanted)]
    for ask in (lambda k, w: regions_of(k, w, 250), lambda k, w: [pilot_sets(k, w)]):
        exact, rounded = (
            [[a.tolist() for a in part] for part in ask(*p)] for p in ((known, wanted), shaken)
        )
        assert exact == rounded


def test_transient_noise_gives_the_weights_of_a_full_solve():
    rng = np.random.default_rng(0)
    points = rng.normal(0, 3, (80, 2))
    covariance = np.exp(-np.linalg.norm(points[:, None] - points, axis=2) / 4)
    spectra, steady = rng.normal(size=(80, 5, 2)) @ [1, 1j], rng.uniform(0.05, 0.2, 80)
    for fraction in 0.03, 0.5:  # few loud traces, and many
        transient = rng.uniform(1, 50, (5, 80)) * (rng.random((5, 80)) < fraction)
        alpha = System(np.float32(covariance), steady).solve(as_real(spectra), transient)[0]
        for window, noise in enumerate(transient):
            full = np.linalg.solve(covariance + np.diag(steady + noise), spectra[:, window])
            assert alpha[:, 2 * window : 2 * window + 2] @ [1, 1j] == pytest.approx(full, abs=2e-3)


AREA, INSIDE = scattered(300, 5), scattered(60, 6, reach=200)


def test_the_noise_of_a_recorded_trace_is_told_from_the_error_of_a_new_one():
    clean = reflections(AREA)
    noise = np.random.default_rng(0).normal(0, 1, (300, 2 * SAMPLES))
    noise = np.apply_along_axis(np.convolve, 1, noise, ricker(TIMES[48:49])[0], "valid")[
        :, :SAMPLES
    ]
    noise *= 0.5 * clean.std() / noise.std()
    data = traces(AREA, np.float32(clean + noise))
    found = KrigingModel(data, Controls(), learn([data], None, Controls())).predict(INSIDE)
    error = np.square(found.values - reflections(INSIDE)).sum()
    assert found.noise.mean() == pytest.approx(np.square(noise).sum(axis=1).mean(), rel=0.35)
    assert 0.5 < found.variance.sum() / error < 3


def with_swell(values, share=0.3):
    rng = np.random.default_rng(0)
    swell = np.sin(2 * np.pi * (5 * TIMES + rng.random((len(values), 1)))) * np.hanning(SAMPLES)
    return np.float32(values + 4 * swell * (rng.random((len(values), 1)) < share))


def test_swell_spoils_only_its_own_frequencies_unless_its_switches_are_off():
    data = traces(AREA, with_swell(reflections(AREA)))
    values, _, rejected = krige(data, INSIDE)
    trusting = Controls(policy=Policy(ignored=(Reason.BURST, Reason.NOISY)))
    assert (score := snr(reflections(INSIDE), values)) > 20
    assert not rejected[(data.values == np.float32(reflections(AREA))).all(axis=1)].any()
    assert snr(reflections(INSIDE), krige(data, INSIDE, trusting)[0]) < score - 5


def test_a_bright_spot_keeps_its_amplitude():
    def bright(positions):
        middle = (positions[:, :2] + positions[:, 2:]) / 2
        boost = 1 + 4 * np.exp(-((middle - 75) ** 2).sum(axis=1) / 30**2)
        return np.float32(reflections(positions) * np.where(TIMES > 0.22, boost[:, None], 1))

    wanted = scattered(20, 1, side=20, reach=150) + 65
    values, truth = krige(traces(AREA, bright(AREA)), wanted)[0], bright(wanted)
    assert (values * truth).sum() / (truth**2).sum() == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(("hertz", "speed", "size"), [(20, 1500, 30), (8, 700, 5)])
def test_a_direct_arrival_and_well_sampled_ground_roll_are_rebuilt(hertz, speed, size):
    def arrival(positions):
        offsets = positions[:, 2] - positions[:, 0]
        return np.float32(ricker(0.06 + offsets / speed, hertz) * size * 20 / offsets[:, None])

    known, wanted = (line(shots, np.arange(20, 201, 10)) for shots in (np.arange(0, 200, 25), [88]))
    values = krige(traces(known, reflections(known) + arrival(known)), wanted)[0]
    assert snr(arrival(wanted), values - reflections(wanted)) > 45


@pytest.mark.parametrize("failures", [1, 3])
def test_a_wild_solve_is_done_again_or_else_scaled_down_and_marked(monkeypatch, failures):
    def ringing(solver):
        solution, calls[0] = sound(solver), calls[0] + 1
        solution.spectra[:, 3] *= 50 if calls[0] <= failures else 1
        return solution

    data, sound, calls = traces(AREA), Solver.predict, [0]
    learnt = learn([data], None, Controls())
    monkeypatch.setattr(Solver, "predict", ringing)
    values, _, _, is_unstable = KrigingModel(data, Controls(), learnt).predict(INSIDE)
    assert np.flatnonzero(is_unstable).tolist() == [3] * (failures == 3)
    assert snr(reflections(INSIDE[3:4]), values[3:4]) > (20 if failures == 1 else -15)
