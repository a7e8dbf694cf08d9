"""The cases on public data. Each takes the data's folder and a seed; its docstring credits them.

The project holds no outside data. These files are converted from public GitHub repositories, under
their own licences. Time is the last axis, and `positions` has a row of source x, y and receiver
x, y for each trace.

pinnslope.npz: data (100, 650)
    DeepWave-KAUST/PINNslope
gom_shot.npz: data (2048, 180), with time first
    DIG-Kaust/MultiCompSlopesInterpolation
stratton_shots.npz: data (2, 80, 700)
    hdspgroup/9836_seismic_project
beaufort_stack.npz: data (512, 896), and the mask `kept`
    lexiaoheng/Zero-Shot-Self-Consistancy-Learnin-for-Seismic-Reconstrutiong
viking_shots.npz: data (16, 128, 128), and the mask `kept_shots`
    luismiguel13/DIPsgr
suez_slice.npz: data (354, 354), complex
    saravkin/SPGL1Exp
dlpocs_cube.npz: data and observed (32, 32, 126), and the mask `kept`
    omarmohamed15/DLPOCS_Reconstruction
plane5d.mat: as published
    aaspip/data
east_texas_line.npz: data (18, 33, 1501) at 2 ms, and positions
    Azinkarimzad/imaging_underground
lsu_line.npz: data (48, 48, 700) at 1 ms, and positions
    gllore/App-SeismicUnixGui
salees_line.npz: data (31, 60, 700) at 1 ms from 0.1 s, and positions
    HZeyen/PyRefra
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import scipy.io

from scoring.jobs import Job, Records, grid_job
from scoring.measures import balanced
from seisrecon.synthetic import damage
from seisrecon.traces import Array

CASES: dict[str, Callable[[Path, int], Job]] = {}
# A recorded truth has its own noise, so the verdict to compare is the one that counts noise.
recorded_grid = partial(grid_job, verdict="blind")


def case(make: Callable[[Path, int], Job]) -> Callable[[Path, int], Job]:
    CASES[make.__name__] = make
    return make


def _half(count: int, seed: int) -> Array:
    return damage.keep_mask(count, 0.5, "jittered", np.random.default_rng(seed))


def _spikes(seed: int) -> Callable[[Array], Array]:
    return partial(damage.add_spikes, share=0.01, size=4, rng=np.random.default_rng(seed))


@case
def one_in_five(data: Path, seed: int) -> Job:
    """PINNslope's shot, one trace in five (F. Brandolin, M. Ravasi, T. Alkhalifah; theirs: 6.5)"""
    shot = np.load(data / "pinnslope.npz")["data"]
    return recorded_grid(shot, {"rx": 26.7}, np.arange(len(shot)) % 5 == 0, 0.004)


@case
def trace_gap(data: Path, seed: int) -> Job:
    """The same, 15 traces in a row missing (theirs: 3.0)"""
    shot = np.load(data / "pinnslope.npz")["data"]
    return recorded_grid(shot, {"rx": 26.7}, ~np.isin(range(len(shot)), range(40, 55)), 0.004)


@case
def marine_shot(data: Path, seed: int) -> Job:
    """Gulf of Mexico shot, half missing, 1% spikes (Ravasi, Ruan, Vasconcelos)"""
    shot = np.load(data / "gom_shot.npz")["data"][400:1000].T
    return recorded_grid(shot, {"rx": 25}, _half(len(shot), seed), 0.004, spoil=_spikes(seed))


@case
def land_shot(data: Path, seed: int) -> Job:
    """Stratton land shot, half missing, 1% spikes (SEG open data)"""
    shot = np.load(data / "stratton_shots.npz")["data"][0]
    return recorded_grid(shot, {"rx": 25}, _half(len(shot), seed), 0.003, spoil=_spikes(seed))


@case
def beaufort_stack(data: Path, seed: int) -> Job:
    """Beaufort Sea stack, half missing (USGS; J. Peng, Y. Liu, M. Wang et al.; theirs: 8.4)"""
    file = np.load(data / "beaufort_stack.npz")
    return recorded_grid(file["data"], {"mx": 70}, file["kept"], 0.004)


@case
def viking_shots(data: Path, seed: int) -> Job:
    """Viking Graben, 5 of 16 shots missing (L. Rodríguez et al.)"""
    file = np.load(data / "viking_shots.npz")
    return recorded_grid(file["data"], {"sx": 25, "hx": 25}, file["kept_shots"], 0.004)


@case
def suez_slice(data: Path, seed: int) -> Job:
    """Gulf of Suez slice, half the shots missing, 1% outliers (A. Aravkin, R. Kumar)"""
    values = np.load(data / "suez_slice.npz")["data"].astype(np.complex64)[..., None]
    kept = _half(len(values), seed)
    return recorded_grid(values, {"sx": 12.5, "rx": 12.5}, kept, None, spoil=_spikes(seed))


@case
def noisy_cube(data: Path, seed: int) -> Job:
    """Modelled noisy cube, all traces (O. Saad, S. Fomel, R. Abma, Y. Chen; theirs: 10.7)"""
    file = np.load(data / "dlpocs_cube.npz")
    rest = {"noisy": file["observed"], "options": "--replace-recorded", "verdict": None}
    return grid_job(file["data"], {"mx": 25, "my": 25}, file["kept"], 0.004, **rest)


@case
def planes_5d(data: Path, seed: int) -> Job:
    """Modelled 5D planes in noise, 70% missing, all traces, by Hankel (Y. Chen; published: 11.9)"""
    planes = np.moveaxis(scipy.io.loadmat(data / "plane5d.mat")["data5d"], 0, -1)
    planes, rng = np.float32(planes / planes.max()), np.random.default_rng(seed)
    kept = rng.random(planes.shape[:-1]) < 0.3
    noisy = planes + rng.normal(0, 0.25, planes.shape).astype(np.float32)
    options = "--matricization hankel --replace-recorded --fmin 5 --fmax 100"
    steps = dict.fromkeys(("mx", "my", "hx", "hy"), 25.0)
    return grid_job(planes, steps, kept, 0.004, noisy=noisy, options=options, verdict=None)


def _land_line(path: Path, dt: float, shots: int, samples: int, kept: Callable[..., Array]) -> Job:
    """The first shots and samples of a raw line. `kept` makes a mask from their shape."""
    file = np.load(path)
    values = np.float32(file["data"][:shots, :, :samples])
    points = np.ascontiguousarray(file["positions"], float).view(complex)[: values[..., 0].size]
    points = (points - points[0, 0]).round(2)
    line = Records(points[:, 0], points[:, 1], values.reshape(len(points), -1))
    is_kept = np.broadcast_to(kept(values.shape[:2]), values.shape[:2]).ravel()
    recorded, truth = line.take(is_kept), line.take(~is_kept & line.values.any(axis=1))
    return Job([recorded], truth, recorded, dt, score=balanced, verdict=None)


def _lose_traces(seed: int, shape: tuple[int, int]) -> Array:
    return damage.keep_mask(shape, 0.35, "random", np.random.default_rng(seed))


def _lose_shots(seed: int, shape: tuple[int, int]) -> Array:
    return _half(shape[0], seed)[:, None]


@case
def east_texas(data: Path, seed: int) -> Job:
    """Raw east Texas reflection line¹, 35% of traces missing (W. Mousa, A. Al-Shuhail)"""
    return _land_line(data / "east_texas_line.npz", 0.002, 18, 800, partial(_lose_traces, seed))


@case
def lsu_line(data: Path, seed: int) -> Job:
    """Raw near-surface line¹, 35% of traces missing (J. Lorenzo, Louisiana State University)"""
    return _land_line(data / "lsu_line.npz", 0.001, 20, 400, partial(_lose_traces, seed))


@case
def salees_line(data: Path, seed: int) -> Job:
    """Raw refraction line¹, half the shots missing (H. Zeyen, E. Léger)"""
    return _land_line(data / "salees_line.npz", 0.001, 20, 400, partial(_lose_shots, seed))
