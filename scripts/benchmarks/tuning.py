"""What tuning chooses, against the best of a grid search that knows the truth; and its cost."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import loky
import numpy as np
import scipy.io

from benchmarks.running import Rows, report, seisrecon
from seisrecon.geometry.grid import Grid
from seisrecon.methods.base import Block, Controls, Parameters, Slice
from seisrecon.methods.registry import load_method
from seisrecon.pipeline.execute.pool import SINGLE_THREADED
from seisrecon.pipeline.execute.resources import allowed_cores
from seisrecon.synthetic import damage
from seisrecon.synthetic.surveys import make_survey
from seisrecon.traces import Array

# Low rank's are factors on what was chosen; the others are values.
GRIDS: dict[str, dict[str, tuple[Any, ...]]] = {
    "lowrank": {
        "smooth": (1 / 4, 1, 4),
        "offset_smooth": (0.7, 1, 1.4),
        "final_lambda": (1 / 3, 1, 3),  # and the damping with it
        "rank": (0.7, 1, 1.4),
    },
    "curvelet": {"patch": (12, 24, 32, 48), "periods": (6, 9), "threshold": (0.01, 0.03, 0.1)},
    "hankel": {
        "noise_margin": (0.8, 1.0, 1.3),
        "lag_share": (0.3, 0.5),
        "damping": (2.0, 3.0, 5.0),
        "rank": (4, 16),
    },
}
FREQUENCIES = 3  # of a survey, at even steps through its energy
DT = 0.004


@dataclass(frozen=True)
class Case:
    name: str
    truth: Array
    kept: Array  # over the leading axes
    axes: str
    steps: tuple[float, ...]
    options: str = "--method lowrank"
    noise: float = 0.0
    weights: Array | float = 1.0  # of each trace in the score

    def recorded(self) -> Array:
        values = self.truth.copy()
        values[~self.kept] = 0
        return damage.add_gaussian(values, self.noise, np.random.default_rng(0))


def cases(data: Path | None) -> Iterator[Case]:
    def kept(shape: Any, missing: float, pattern: str = "jittered") -> Array:
        return damage.keep_mask(shape, missing, pattern, np.random.default_rng(0))

    area = make_survey("3d", sources=13, samples=192).traces(np.arange(169))
    area = area.reshape(13, 13, 25, 25, -1)
    yield Case("3D survey", area, kept((13, 13), 0.6, "random"), "sx,sy,rx,ry,t", (2, 2, 1, 1))
    if data is None:
        return
    suez = np.load(data / "suez_slice.npz")
    truth = suez["data"].astype(np.complex64)
    yield Case("Suez, 50% missing", truth, kept(354, 0.5), "sx,rx", (1, 1))
    yield Case("Suez, 75% missing", truth, np.isin(range(354), suez["kept"]), "sx,rx", (1, 1))
    land = np.load(data / "soda_line.npz")["data"]
    offsets = np.abs(np.subtract(*np.indices(land.shape[:2])))
    levels = np.array([np.median(land[offsets == h].std(axis=-1)) for h in range(len(land))])
    yield Case("Land line", land, kept(46, 0.5), "sx,rx,t", (1, 1), weights=1 / levels[offsets])
    shot = np.load(data / "gom_shot.npz")["data"].T[:, 400:1400]
    yield Case("Marine shot", shot, kept(180, 0.5), "rx,t", (1,), "--method curvelet")
    planes = np.float32(np.moveaxis(scipy.io.loadmat(data / "plane5d.mat")["data5d"], 0, -1))
    options = "--matricization hankel --replace-recorded --fmin 5 --fmax 100"
    mask = kept(planes.shape[:-1], 0.7, "random")
    yield Case("5D planes", planes, mask, "hx,hy,mx,my,t", (1,) * 4, options, noise=2.7)


def write(path: Path, case: Case) -> None:
    with h5py.File(path, "w") as file:
        file.create_dataset("data", data=case.recorded()).attrs.update(axes=case.axes, dt=DT)
        for name, count, step in zip(case.axes.split(","), case.truth.shape, case.steps):  # noqa: B905
            file[name] = step * np.arange(float(count))


def varied(method: str, chosen: Parameters, point: dict[str, Any]) -> Parameters:
    if method != "lowrank":
        return chosen | point
    factors = point | {"damping": point["final_lambda"]}
    return chosen | {name: chosen[name] * factor for name, factor in factors.items()}


def errors(case: Case, found: dict[str, Any]) -> Callable[[dict[str, Any] | None], float]:
    """The error in the gaps, in dB, at a point of the grid or else with what was chosen."""
    name, tasks, recorded = found["method"], found["tasks"], case.recorded()
    method, grid = load_method(name), Grid(axes=found["grid"])
    parts = [(case.truth, recorded, tasks[0]["parameters"])]
    if name == "lowrank" and found["dt"]:
        bins = [round(task["hertz"] * DT * found["samples"]) for task in tasks]
        truth, recorded = (np.fft.rfft(part)[..., bins] for part in (case.truth, recorded))
        power = np.abs(truth * np.expand_dims(case.weights, -1)).reshape(-1, len(bins)) ** 2
        total = np.cumsum(power.sum(axis=0))
        picks = np.searchsorted(total, (np.arange(FREQUENCIES) + 0.5) / FREQUENCIES * total[-1])
        parts = [(truth[..., i], recorded[..., i], tasks[i]["parameters"]) for i in picks]

    def model(values: Array, parameters: Parameters) -> Array:
        if name != "lowrank":
            block = Block(values, case.kept, np.zeros(values.shape, bool), DT, found["band"])
            return method.fit(block, Controls(), parameters).model
        shots = values[case.kept].reshape(-1, grid.channels)
        data = Slice(grid, np.flatnonzero(case.kept), shots, shots != 0)
        arrays = method.fit(data, Controls(), parameters).arrays
        return method.evaluate(grid, arrays, np.arange(grid.ensembles)).reshape(values.shape)

    def error(point: dict[str, Any] | None) -> float:
        misses = [
            (model(values, varied(name, chosen, point) if point else chosen) - truth) * case.weights
            for truth, values, chosen in parts
        ]
        return float(10 * np.log10(sum(np.sum(np.abs(miss[~case.kept]) ** 2) for miss in misses)))

    return error


def row(case: Case, folder: Path) -> tuple[str, str]:
    write(folder / "in.h5", case)
    job = f"interpolate {case.options} --report report.json in.h5 out.h5"
    plain = seisrecon(f"{job} --no-tune --no-blind", folder).seconds
    ratio = seisrecon(job, folder).seconds / plain
    found = report(folder)
    error, grid = errors(case, found), GRIDS[found["method"]]
    points = [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]
    with loky.ProcessPoolExecutor(allowed_cores(), env=SINGLE_THREADED) as pool:
        chosen, *others = pool.map(error, [None, *points], chunksize=len(points) // 8)
    return case.name, (
        f"{max(chosen - min(others), 0):.1f} dB under the best of {len(points)}; "
        f"{ratio:.2f} times the time of a run without"
    )


def measure(folder: Path, data: Path | None) -> Rows:
    return [row(case, folder) for case in cases(data)]
