"""A gather with half its traces missing and 1% of samples spiked, sparse in curvelets."""

import math
import time
from dataclasses import dataclass

import numpy as np
import spgl1
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from seisrecon.optim.balls import BALLS, L2Ball
from seisrecon.optim.frames import Frame, make_frame
from seisrecon.optim.sparse import Problem, solve
from seisrecon.synthetic.damage import add_spikes, keep_mask
from seisrecon.synthetic.surveys import make_survey
from seisrecon.traces import Array

from .output import NORMS, Outcome, decibels, panels, show, snr

MARGIN = 24  # unrecorded traces that keep one edge from wrapping round to the other


@dataclass(frozen=True)
class Setup:
    traces: int
    samples: int
    iterations: int


REDUCED = Setup(120, 400, 150)
FULL = Setup(400, 1000, 300)


def by_spgl1(A: sparse.csr_array, b: Array, frame: Frame, sigma: float, iterations: int) -> Array:
    """The gather Cᴴc, for the c of least ℓ1 norm with ‖ACᴴc − b‖₂ ≤ σ."""
    synthesis = LinearOperator(
        (len(b), frame.size),
        lambda c: A @ frame.adjoint(c).ravel(),
        lambda r: frame.forward(A.T @ r.real),
        dtype=np.complex64,
    )
    start = np.zeros(frame.size, np.complex64)
    found = spgl1.spgl1(synthesis, b, sigma=sigma, x0=start, iter_lim=iterations, iscomplex=True)
    return frame.adjoint(found[0])


def run(setup: Setup) -> Outcome:
    rng = np.random.default_rng(0)
    survey = make_survey("gather", receivers=setup.traces, samples=setup.samples)
    truth = survey.traces(np.arange(1))[0]
    kept = keep_mask(setup.traces, 0.5, "random", rng)
    recorded = add_spikes(truth * kept[:, None], 0.01, 4.0, rng)
    frame = make_frame("curvelet", (setup.traces + MARGIN, setup.samples))
    live = np.flatnonzero(np.repeat(kept, setup.samples))
    A = sparse.eye_array(math.prod(frame.shape), dtype=np.float32, format="csr")[live]
    b, clean = recorded.ravel()[live], truth.ravel()[live]

    def cropped(x: Array) -> Array:
        return x.reshape(frame.shape)[: setup.traces]

    start = time.perf_counter()
    gather = cropped(by_spgl1(A, b, frame, L2Ball.norm(b - clean), setup.iterations))
    rows = [["ℓ2, SPGL1", decibels(snr(truth, gather)), "", f"{time.perf_counter() - start:.1f}"]]
    gathers = {"True": truth, "Recorded": recorded, "ℓ2, SPGL1": gather}
    cases = [(label, b, BALLS[name]) for name, label in NORMS.items()]
    for label, data, kind in [*cases, ("No spikes, σ = 0", clean, L2Ball)]:
        start = time.perf_counter()
        problem = Problem(A, data, kind(kind.norm(data - clean)), C=frame)
        result = solve(problem, iterations=setup.iterations)
        seconds = time.perf_counter() - start
        gathers[label], from_w1 = cropped(result.x), cropped(frame.adjoint(result.w1))
        scores = (decibels(snr(truth, each)) for each in (gathers[label], from_w1))
        rows.append([label, *scores, f"{seconds:.1f}"])

    figure, axes = panels(2, 4, 5)
    for each, (label, gather) in zip(axes.flat, gathers.items(), strict=True):
        show(each, gather.T, label, 0.4 * float(abs(truth).max()))
    return Outcome(
        f"{setup.traces} traces of {setup.samples} samples, up to {setup.iterations} iterations.",
        ["Norm, solver", "SNR of x (dB)", "SNR of Cᴴw₁ (dB)", "Time (s)"],
        rows,
        figure,
    )
