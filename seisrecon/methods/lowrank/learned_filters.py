"""Sharpen the missing shots of a line with filters learned from the line itself.

Small patches of a few shots by a few channels are taken as Gaussian, with one covariance for each
band of offsets. Expectation-maximisation learns it from the recorded shots, starting from the
low-rank model; the missing shots are then their expectation given their recorded neighbours.
That follows what lines up at common receiver, such as ground roll, as well as at common offset.
Reciprocity is not assumed, though the filters can learn a little of it where the data has it.
The quality cases suez_slice and low_rank_line show the gain.
"""

import numpy as np

from seisrecon.methods.lowrank import amplitudes
from seisrecon.methods.lowrank.fit import SliceFit
from seisrecon.methods.lowrank.lattice import Direction, windows
from seisrecon.methods.lowrank.matricizations import is_line
from seisrecon.methods.lowrank.model import evaluate
from seisrecon.optim.lowrank.residuals import InBall
from seisrecon.traces import Array

BANDS = np.array([2, 6, 16, 50])  # edges in channels, on each side of the source
SEGMENT = 400  # shots that share their covariances
LOADING = 0.02  # of the learned covariances' diagonal, relative to the noise
ROUNDS = 4  # of expectation-maximisation
REACH = 3  # the most shots on each side of a patch's middle
SMALL = 1e4  # traces of a line too short to learn filters wider than three channels
WIDEST_SPACING = 6  # of the recorded shots, beyond which patches hold too little
FEWEST_RECORDED = 8
MOST_PATCHES = 1 << 17  # in a segment
STRENGTHS = np.linspace(0, 1, 5)  # of the alignment, to choose from


def correction(fit: SliceFit, arrays: dict[str, Array]) -> dict[str, Array]:
    """What the filters add to the stored model `arrays` in the missing shots, if they apply."""
    data, x, y = fit.data, fit.layout.x, fit.layout.y
    line = x if x.ensembles > 1 else y
    recorded = np.zeros(data.grid.ensembles, bool)
    recorded[data.ensembles] = data.live.any(axis=1)
    is_wanted = fit.chosen.kriging and is_line(data.grid) and fit.solver.top
    if not (is_wanted and _applies(line, recorded.sum())):
        return {}
    everything = np.arange(data.grid.ensembles)
    filled = evaluate(data.grid, arrays, everything)
    trusted = np.array(data.live)
    trusted.ravel()[fit.outliers()] = False
    values = data.values
    if fit.controls.budget.sigma is not None and fit.controls.budget.norm != "l0":
        residual = filled[data.ensembles] - values
        if isinstance(fit.solver.rule, InBall):
            values = values + fit.solver.rule.ball.apply(residual, fit.solver.projection.level)
    filled[data.ensembles] = np.where(trusted, values, filled[data.ensembles])
    table = amplitudes.spread(data.grid, fit.ring_gains)
    gains = windows(table, x, y, everything).reshape(filled.shape)
    if data.grid.kind == "shots":
        gains = gains * alignment(filled * gains, recorded, line)
    filled = filled * gains
    noise = max(1e-5, LOADING * fit.solver.noise)
    rounds = 1 if fit.controls.is_faint else ROUNDS
    change = (krige(filled, recorded, line, noise, rounds) - filled) / gains
    weight = fit.chosen.kriging * _trust(fit.solver.noise)
    added = np.float32(weight) * change[~recorded]
    return {"corrected": np.flatnonzero(~recorded), "correction": added}


def _applies(line: Direction, recorded: int) -> bool:
    enough = max(FEWEST_RECORDED, line.ensembles / WIDEST_SPACING)
    return enough <= recorded < line.ensembles and line.channels >= 8


def _trust(noise: float) -> float:
    """How far to trust the filters: little where low rank leaves nothing unexplained."""
    return float(np.interp(np.log10(noise + 1e-12), [-4, -2, -1], [0.1, 0.6, 1]))


def alignment(filled: Array, recorded: Array, line: Direction) -> Array:
    """Phase shifts, (shots, channels), that make ground roll alike from shot to shot at an offset.

    A surface wave gathers phase station by station, faster where the ground is slow. The `recorded`
    shots give the step from each receiver to the next, and its departures from the mean are undone.
    """
    offsets = line.offsets[line.points] / line.step
    sources = np.arange(line.ensembles) * line.ensemble_step / line.step
    receivers = sources[:, None] + offsets
    stations = np.rint(receivers - receivers.min()).astype(int)
    shots = np.flatnonzero(recorded)
    steps = filled[shots, 1:] * filled[shots, :-1].conj()
    ahead, behind = offsets[shots, :-1] > 0.25, offsets[shots, 1:] < -0.25
    outward = np.zeros(stations.max(), complex)
    np.add.at(
        outward,
        stations[shots, :-1].clip(max=len(outward) - 1),
        steps * ahead + steps.conj() * behind,
    )
    gathered = np.concatenate([[0], np.cumsum(np.angle(outward * outward.sum().conj()))])
    places = receivers.min() + np.arange(len(gathered))
    phase = np.sign(offsets) * (gathered[stations] - np.interp(sources, places, gathered)[:, None])
    return np.exp(-1j * _strength(filled, shots, line, phase) * phase).astype(np.complex64)


def _strength(filled: Array, shots: Array, line: Direction, phase: Array) -> float:
    """How much of the phase to take out, for neighbouring recorded shots to agree best."""
    shifts = np.rint(line.lead[shots[:-1]] - line.lead[shots[1:]]).astype(int)
    channels = np.arange(line.channels)
    partners = channels + shifts[:, None]  # the next shot's channels at the same offsets
    here, there = (shots[:-1, None], channels), (shots[1:, None], partners.clip(0, channels[-1]))
    inside = partners == there[1]
    products = (filled[there] * filled[here].conj())[inside]
    turns = (phase[there] - phase[here])[inside].astype(np.float32)
    agreement = [np.sum(products * np.exp(-1j * np.float32(s) * turns)).real for s in STRENGTHS]
    return float(STRENGTHS[np.argmax(agreement)])


def krige(
    filled: Array, recorded: Array, line: Direction, noise: float, rounds: int = ROUNDS
) -> Array:
    """A new estimate of `filled`, (shots, channels), where its shots are not `recorded`.

    `noise` is the fraction of the data's energy that no filter should try to follow.
    """
    reach = int(np.clip(round(len(recorded) / np.count_nonzero(recorded)), 2, REACH))
    # Between the shifts that keep the offset and the receiver, so that a patch holds both.
    drift = -float(np.mean(np.diff(line.lead)))
    shear = round(drift) - int(np.sign(round(drift)))
    width = 3 if filled.size < SMALL else 5
    offsets = line.offsets[line.points] / line.step
    bands = np.searchsorted(np.concatenate([-BANDS[::-1], [0], BANDS]) + 0.25, offsets)
    result = filled.copy()
    length = max(40, min(SEGMENT, MOST_PATCHES // line.channels))
    for shots in np.array_split(np.arange(len(filled)), -(-len(filled) // length)):
        part = slice(max(0, shots[0] - 2 * reach), shots[-1] + 1 + 2 * reach)
        shape = (2 * reach + 1, width)
        estimate = _segment(filled[part], recorded[part], bands[part], shape, shear, noise, rounds)
        result[shots] = estimate[shots - part.start]
    near = np.convolve(recorded, np.ones(2 * reach + 1), "same") > 0
    return np.where((near & ~recorded)[:, None], result, filled)


def _segment(
    filled: Array,
    recorded: Array,
    bands: Array,
    shape: tuple[int, int],
    shear: int,
    noise: float,
    rounds: int,
) -> Array:
    """`krige` for a run of shots. A patch has this `shape`, (shots, channels), and each of its
    shots starts `shear` channels on. `bands` numbers the offset band of each trace.
    """
    channels, size = filled.shape[1], shape[0] * shape[1]
    down, along = np.divmod(np.arange(size), shape[1])
    along += shear * down
    first_channels = np.arange(-along.min(), channels - along.max())
    if len(filled) < shape[0] or not len(first_channels):
        return filled
    cells = down * channels + along
    neighbours = np.lib.stride_tricks.sliding_window_view(recorded, shape[0])
    patterns, pattern = np.unique(neighbours, axis=0, return_inverse=True)
    corners = np.arange(len(pattern))[:, None] * channels + first_channels
    used, band = np.unique(bands.take(corners + cells[size // 2]), return_inverse=True)
    keys = (band.reshape(corners.shape) * len(patterns) + pattern.reshape(-1, 1)).ravel()
    counts = np.bincount(keys, minlength=len(used) * len(patterns))
    index = corners.ravel()[np.argsort(keys, kind="stable"), None] + cells
    patches, ends = filled.take(index), np.cumsum(counts).tolist()
    groups = {key: slice(ends[key] - counts[key], ends[key]) for key in np.flatnonzero(counts)}
    scatter = np.zeros((len(counts), size, size), np.complex64)
    for key, group in groups.items():
        scatter[key] = patches[group].T @ patches[group].conj()
    missing = np.repeat(~patterns, shape[1], axis=1)
    filters, variances = _learn(
        scatter.reshape(len(used), -1, size, size),
        counts.reshape(len(used), -1),
        missing,
        noise,
        rounds,
    )
    # A trace is the mean over its patches, weighted by their inverse variances.
    taper = np.outer(*(np.hanning(n + 2)[1:-1] for n in shape)).ravel()
    trust = (taper / (variances + 1e-6) ** 2).astype(np.float32)
    filters *= trust[..., None]
    for key, group in groups.items():
        patches[group] = patches[group] @ filters[key].T
    total, weight = np.zeros(filled.size, np.complex64), np.zeros(filled.size, np.float32)
    np.add.at(total, index.ravel(), patches.ravel())
    np.add.at(weight, index.ravel(), np.repeat(trust, counts, axis=0).ravel())
    estimate = (total / np.where(weight > 0, weight, 1)).reshape(filled.shape)
    return np.where(weight.reshape(filled.shape) > 0, estimate, filled)


def _learn(
    scatter: Array, counts: Array, missing: Array, noise: float, rounds: int
) -> tuple[Array, Array]:
    """For each band and pattern, the matrix that completes a patch, and its relative variances.

    With precision Λ, the missing part m has covariance Σ = Λₘₘ⁻¹ and the completion is I − ΣΛ.
    """
    size = scatter.shape[-1]
    identity = np.eye(size, dtype=np.float32)
    both = missing[:, :, None] & missing[:, None, :]
    fraction = (counts / counts.sum(axis=1, keepdims=True)).astype(np.float32)[..., None, None]
    energy = np.trace(scatter.sum(axis=1), axis1=1, axis2=2).real / size
    scatter = scatter / np.where(energy > 0, energy, 1)[:, None, None, None]
    covariance = scatter.sum(axis=1)
    for remaining in range(rounds, -1, -1):
        loaded = covariance * (1 + np.float32(noise) * identity) + np.float32(1e-5) * identity
        precision = np.linalg.inv(loaded)[:, None]
        posterior = np.linalg.inv(np.where(both, precision, identity)) * both
        completion = identity - posterior @ precision
        if remaining:
            covariance = (completion @ scatter @ completion.conj().mT + fraction * posterior).sum(
                axis=1
            )
    variances = np.abs(posterior.diagonal(0, 2, 3) / loaded.diagonal(0, 1, 2)[:, None])
    return completion.reshape(-1, size, size), variances.reshape(-1, size)
