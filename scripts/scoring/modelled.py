"""The modelled cases. Each takes a seed, and its docstring is its row in the manual."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from scoring.earths import CHANNELS, DT, SHOTS, WAVE_VELOCITIES, FaultedEarth, wave_line
from scoring.jobs import AT, CORNER, Job, Records, grid_job
from scoring.measures import above
from seisrecon.settings.synthesis import FieldOptions
from seisrecon.synthetic import damage
from seisrecon.synthetic.conditions import FieldConditions, Levels, Stations
from seisrecon.synthetic.surveys import SyntheticSurvey, make_survey
from seisrecon.traces import Array, Sampling

CASES: dict[str, Callable[[int], Job]] = {}
STATION_TERMS = {"station_delays": 0.003, "station_gains": 2, "coupling": 0.15}
ROUGH = STATION_TERMS | {"ambient_noise": 0.5, "noise_spread": 5}


def case(make: Callable[[int], Job]) -> Callable[[int], Job]:
    CASES[make.__name__] = make
    return make


def lattice(x: Any, y: Any) -> Array:
    return (np.asarray(x)[:, None] + 1j * np.asarray(y)).ravel()


@dataclass(frozen=True)
class Model:
    """A planned survey over the faulted earth."""

    survey: SyntheticSurvey
    seed: int

    @classmethod
    def of(cls, kind: str, seed: int, **sizes: Any) -> "Model":
        survey = make_survey(kind, seed=seed, **sizes)
        return cls(replace(survey, earth=FaultedEarth(**vars(survey.earth), seed=seed)), seed)

    def at(self, source: Array, receiver: Array) -> Records:
        source, receiver = (p.ravel().round(2) for p in np.broadcast_arrays(source, receiver))
        return Records(source, receiver, self.survey.record(source, receiver))

    def shots(self, kept: Array | None = None, scatter: float = 0) -> Records:
        """The shots that are `kept`, or all, with stations up to `scatter` off their pegs."""
        shots = np.arange(self.survey.shots) if kept is None else np.flatnonzero(kept)
        return self.at(*replace(self.survey, scatter=scatter).points(shots))

    def bins(self, midpoints: Array, offsets: Array) -> Records:
        return self.at(midpoints[:, None] - offsets / 2, midpoints[:, None] + offsets / 2)

    def kept(self, missing: float, pattern: str = "jittered") -> Array:
        return damage.keep_mask(self.survey.shots, missing, pattern, _rng(self.seed))

    def job(self, recorded: Records, truth: Records, **rest: Any) -> Job:
        return _job(recorded, truth, self.seed, velocities=self.survey.earth.velocities, **rest)

    def grid_job(self, kept: Array, spoil: Callable[..., Array], **rest: Any) -> Job:
        """The planned grid as an HDF5 array."""
        grid = self.survey.grid
        axes = [axis for axis in grid.axes if axis.count > 1]
        truth = self.shots().values.reshape(*(axis.count for axis in axes), -1)
        steps, spoil = {axis.name: axis.step for axis in axes}, partial(spoil, rng=_rng(self.seed))
        velocities = self.survey.earth.velocities
        return grid_job(truth, steps, kept, DT, spoil=spoil, velocities=velocities, **rest)


def _rng(seed: int) -> np.random.Generator:
    return np.random.default_rng([seed, 2])


noisy_traces = partial(damage.add_noisy_traces, fraction=0.01, size=30)
spikes = partial(damage.add_spikes, share=0.01, size=2)


def _job(recorded: Records, truth: Records, seed: int, **rest: Any) -> Job:
    """One trace in a hundred is buried in noise, which the baseline is spared."""
    spoilt = recorded.having(noisy_traces(recorded.values, rng=_rng(seed)))
    return Job([spoilt], truth, rest.pop("tidy", recorded), DT, **rest)


def in_the_field(records: Records, seed: int, **conditions: float) -> Records:
    sampling, levels = Sampling(records.values.shape[1], DT), Levels.of(records.values)
    field = FieldConditions(FieldOptions(**conditions), sampling, levels, seed)
    stations = Stations.at(records.source, records.receiver)
    return records.having(field.record(records.values, stations, np.random.default_rng([seed, 3])))


@case
def gather(seed: int) -> Job:
    """One gather, half its traces missing, spikes on 1% of samples"""
    model = Model.of("gather", seed, receivers=96, samples=256, peak_hertz=25)
    return model.grid_job(damage.keep_mask(96, 0.5, "jittered", _rng(seed)), spikes)


@case
def aliased_gather(seed: int) -> Job:
    """One gather with every third trace"""
    model = Model.of("gather", seed, receivers=97, samples=256, peak_hertz=25)
    return model.grid_job(np.arange(97) % 3 == 0, lambda values, rng: values)


@case
def towed_line(seed: int) -> Job:
    """Towed line, half the shots missing and the rest off their pegs"""
    model = Model.of("towed", seed, sources=32, receivers=32, samples=160, peak_hertz=25)
    return model.job(model.shots(model.kept(0.5), scatter=8), model.shots())


def _waves(seed: int, is_kept: Array) -> Job:
    line, is_kept = wave_line(), np.broadcast_to(is_kept, (SHOTS, CHANNELS)).ravel()
    return _job(line.take(is_kept), line.take(~is_kept), seed, velocities=WAVE_VELOCITIES)


@case
def wave_shots(seed: int) -> Job:
    """Wave-equation line, half the shots missing"""
    job = _waves(seed, damage.keep_mask(SHOTS, 0.5, "jittered", _rng(seed))[:, None])
    return replace(job, options="")


@case
def wave_gap(seed: int) -> Job:
    """The same, six shots in a row missing"""
    return _waves(seed, damage.run_mask((SHOTS,), 6, _rng(seed))[:, None])


@case
def wave_near_offsets(seed: int) -> Job:
    """The same, 100 m of near offsets missing"""
    return _waves(seed, np.arange(CHANNELS) >= 8)


@case
def nodes(seed: int) -> Job:
    """Node gather, 40% of shots missing and the rest off their pegs"""
    model = Model.of("nodes", seed, sources=25, samples=128, peak_hertz=22)
    return model.job(model.shots(model.kept(0.4, "random"), scatter=8), model.shots())


def _grid3d(seed: int) -> tuple[Model, Array]:
    model = Model.of("3d", seed, sources=8, receivers=15, samples=96)
    return model, damage.keep_mask((8, 8), 0.6, "random", _rng(seed))


@case
def spiked_3d(seed: int) -> Job:
    """3D grid, 60% of shots missing, spikes on 1% of samples"""
    model, kept = _grid3d(seed)
    return model.grid_job(kept, spikes)


@case
def low_rank_3d(seed: int) -> Job:
    """3D grid, 60% of shots missing, `--norm l0 --rank 75`"""
    model, kept = _grid3d(seed)
    return model.grid_job(kept, noisy_traces, options="--norm l0 --rank 75")


@case
def low_rank_line(seed: int) -> Job:
    """Fixed-spread line, half the shots missing, `--norm l0 --rank 75`"""
    model = Model.of("line", seed, sources=48, samples=128)
    return model.grid_job(model.kept(0.5), noisy_traces, options="--norm l0 --rank 75")


@case
def frequency_slice(seed: int) -> Job:
    """Frequency slice of 17² x 33² traces, 75% of shots missing, 1% outliers"""
    model = Model.of("3d", seed, sources=17, receivers=33)
    grid = model.survey.grid
    truth = model.survey.slice(np.arange(17 * 17), 12).reshape(*grid.shape, 1)
    kept = damage.keep_mask((17, 17), 0.75, "random", _rng(seed))
    steps = {axis.name: axis.step for axis in grid.axes}
    return grid_job(truth, steps, kept, None, spoil=partial(spikes, rng=_rng(seed)))


@case
def noisy_stack(seed: int) -> Job:
    """Stack, half missing, noise as strong as the signal, `--replace-recorded`"""
    model, along = Model.of("nodes", seed, sources=25, samples=128), 25.0 * np.arange(24)
    stack = model.bins(lattice(along, along), np.zeros(1))
    truth = stack.values.reshape(24, 24, -1)
    noisy = damage.add_gaussian(truth, 1, _rng(seed))
    kept = damage.keep_mask((24, 24), 0.5, "random", _rng(seed))
    rest = {"options": "--replace-recorded", "verdict": None}
    return grid_job(truth, {"mx": 25, "my": 25}, kept, DT, noisy=noisy, **rest)


def _land(seed: int) -> tuple[Model, Array]:
    """Five source lines of 20 shots, into a rolling patch of five lines of 17 channels."""
    model = Model.of("orthogonal", seed, sources=20, receivers=17, samples=128, peak_hertz=22)
    return model, model.kept(0.3, "random")


LAND_FIRST, LAND_BINS, LAND_TILES = 125 + 137.5j, 14, (-120.0, 0.0, 120.0)


def _land_bins(seed: int, **conditions: float) -> Job:
    """The truth is the earth's own response, since no station stood at a bin centre."""
    model, kept = _land(seed)
    along = 12.5 * np.arange(LAND_BINS)
    truth = model.bins(LAND_FIRST + lattice(along, along), lattice(LAND_TILES, LAND_TILES))
    return model.job(in_the_field(model.shots(kept, scatter=5), seed, **conditions), truth)


@case
def land_shots(seed: int) -> Job:
    """Orthogonal land 3D, the 30% of shots that were not fired"""
    model, kept = _land(seed)
    return model.job(model.shots(kept, scatter=5), model.shots(~kept, scatter=5))


@case
def land_bins(seed: int) -> Job:
    """The same survey to inner bins and offset tiles"""
    origin, far = CORNER + LAND_FIRST, LAND_TILES[-1]
    options = (
        f"--regularize --crop --bin-by midpoint-offset --grid-angle 0 --bin-spacing 12.5 "
        f"--bin-origin {origin.real},{origin.imag} --bin-count {LAND_BINS} "
        f"--offset-spacing {far} --offset-range {-far},{far},{-far},{far}"
    )
    return replace(_land_bins(seed), options=options)


@case
def statics(seed: int) -> Job:
    """Those bins, with station delays of 5 ms"""
    return _land_bins(seed, station_delays=0.005)


@case
def uneven_noise(seed: int) -> Job:
    """Those bins, with noise as strong as the signal that varies by 7 dB between receivers"""
    return _land_bins(seed, ambient_noise=1, noise_spread=7)


@case
def rough_land(seed: int) -> Job:
    """Those bins, with delays of 3 ms, gains of 2 dB, coupling, and uneven noise at −6 dB"""
    return _land_bins(seed, **ROUGH)


@case
def ground_roll(seed: int) -> Job:
    """Those bins, under aliased ground roll; scored above 20 Hz"""
    return replace(_land_bins(seed, ground_roll=3), score=partial(above, 20, DT), verdict=None)


@case
def recorded_stations(seed: int) -> Job:
    """Land 3D with delays, gains and coupling; 30% of traces, with their stations' own terms"""
    model, _ = _land(seed)
    whole = in_the_field(model.shots(scatter=5), seed, **STATION_TERMS)
    kept = damage.keep_mask(len(whole.values), 0.3, "random", _rng(seed))
    return model.job(whole.take(kept), whole.take(~kept))


@case
def rough_line(seed: int) -> Job:
    """A line under the conditions of `rough_land`, 40% missing; all traces, `--replace-recorded`"""
    whole = Model.of("line", seed, sources=53, samples=160, peak_hertz=22).shots()
    kept = damage.keep_mask(len(whole.values), 0.4, "random", _rng(seed))
    recorded = in_the_field(whole, seed, **ROUGH).take(kept)
    truth, options = in_the_field(whole, seed, **STATION_TERMS), f"{AT} --replace-recorded"
    return _job(recorded, truth, seed, options=options)


@case
def merge(seed: int) -> Job:
    """Two overlapping land vintages to bins; the second has another gain, delay and phase"""
    job, (model, kept) = _land_bins(seed), _land(seed)
    first, middle = job.tidy.take(job.tidy.midpoint.real < 250), job.truth.midpoint.mean()
    planned = model.shots(kept[::-1], scatter=5)
    second = model.at(*(middle + (end - middle) * np.exp(0.5j) for end in planned[:2]))
    second = second.take(second.midpoint.real > 170)
    count = second.values.shape[1]
    response = 2.5 * np.exp(0.7j - 2j * np.pi * 0.008 * np.fft.rfftfreq(2 * count, DT))
    unlike = np.fft.irfft(np.fft.rfft(second.values, 2 * count) * response)[:, :count]
    # The baseline gets the second vintage already matched.
    tidy = Records(*(np.concatenate(pair) for pair in zip(first, second, strict=True)))
    return replace(job, inputs=[first, second.having(np.float32(unlike))], tidy=tidy)


def _streamers(seed: int) -> tuple[Model, Records, Records]:
    model = Model.of("streamer", seed, sources=24, receivers=16, samples=128, peak_hertz=22)
    midpoints = lattice(12.5 * np.arange(24), 50 + 12.5 * np.arange(9))
    truth = model.bins(midpoints, -100 - 50 * np.arange(6) + 0j)
    return model, model.shots(model.kept(0.2, "random")), truth


@case
def streamers(seed: int) -> Job:
    """Feathered streamers to inner bins, 20% of shots missing"""
    model, recorded, truth = _streamers(seed)
    return model.job(recorded, truth)


@case
def rough_sea(seed: int) -> Job:
    """The same, with swell on 30% of traces, noise at −12 dB and cables misplaced by up to 3 m"""
    model, clean, truth = _streamers(seed)
    stated = clean._replace(receiver=clean.receiver + damage.off_pegs(clean.source, 3, seed))
    calm = in_the_field(stated, seed, ambient_noise=0.25)
    return model.job(in_the_field(stated, seed, ambient_noise=0.25, swell=0.3), truth, tidy=calm)
