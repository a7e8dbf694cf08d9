"""Time the curvelet method to the SNR that its peers reach on one synthetic gather.

Needs the `bench` extra. Half the traces are missing and there is no noise, since neither peer
rejects outliers. `spgl1` solves basis pursuit in our curvelet frame, and PyLops runs its f-k
interpolation with the best of three weights. A peer's time is that of the fewest iterations, on a
ladder, that come within half a dB of its best; ours is that of the fewest that match it. Times are
CPU seconds on one thread, with the curvelet plan already made for both sides.
"""

import time
from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

import numpy as np
import pylops
import spgl1
from scipy.sparse.linalg import LinearOperator
from threadpoolctl import threadpool_limits

from benchmarks.running import Rows, Setup
from seisrecon.methods.base import Block, Controls
from seisrecon.methods.curvelet import Curvelet
from seisrecon.optim.frames import fast_length, make_frame
from seisrecon.synthetic.damage import keep_mask
from seisrecon.synthetic.surveys import make_survey
from seisrecon.traces import Array

DT = 0.004
OUR_LADDER = (2, 3, 4, 6, 8, 11, 15, 20, 28, 40, 60)
PEER_LADDER = (12, 25, 50, 100, 200)
PYLOPS_WEIGHTS = (0.003, 0.03, 0.3)  # for data with a peak of one
SLACK = 0.5  # dB

Method = Callable[[Array, Array, int], Array]


class Run(NamedTuple):
    snr: float
    seconds: float


def ours(recorded: Array, live: Array, iterations: int | None) -> Array:
    block = Block(recorded, live, np.zeros(recorded.shape, bool), DT)
    return Curvelet().fit(block, Controls(iterations=iterations), {}).model


def by_spgl1(recorded: Array, live: Array, iterations: int) -> Array:
    frame = make_frame("curvelet", recorded.shape, scales=3, wedges=3)

    def spread(residual: Array) -> Array:
        gather = np.zeros_like(recorded)
        gather[live] = residual.real.reshape(-1, recorded.shape[1])
        return frame.forward(gather)

    data = recorded[live].ravel()
    operator = LinearOperator(
        (data.size, frame.size),
        matvec=lambda coefficients: frame.adjoint(coefficients)[live].ravel(),
        rmatvec=spread,
        dtype=np.complex64,
    )
    found = spgl1.spg_bp(operator, data, iter_lim=iterations, iscomplex=True)[0]
    return frame.adjoint(found)


def by_pylops(recorded: Array, live: Array, iterations: int, weight: float) -> Array:
    return pylops.waveeqprocessing.SeismicInterpolation(
        recorded[live],
        len(live),
        np.flatnonzero(live),
        kind="fk",
        nffts=(fast_length(2 * len(live)), recorded.shape[1]),
        sampling=(1, DT),
        niter=iterations,
        eps=weight,
        alpha=1.0,  # the operator's norm is one, which spares PyLops an eigenvalue search
    )[0]


def timed(method: Method, truth: Array, live: Array, iterations: int) -> Run:
    recorded = truth * live[:, None]
    start = time.process_time()
    estimate = method(recorded, live, iterations)
    seconds = time.process_time() - start
    error = np.linalg.norm((truth - estimate)[~live]) / np.linalg.norm(truth[~live])
    return Run(-20 * float(np.log10(error)), seconds)


def quickest(runs: Iterable[Run], snr: float) -> Run | None:
    return min((run for run in runs if run.snr >= snr), key=lambda run: run.seconds, default=None)


def measure(setup: Setup) -> Rows:
    traces, samples = (24, 64) if setup.tiny else (96, 384)
    truth = make_survey("gather", receivers=traces, samples=samples, dt=DT).traces(np.arange(1))[0]
    truth /= np.abs(truth).max()
    live = keep_mask(traces, 0.5, "jittered", np.random.default_rng(0))
    peers: dict[str, list[Method]] = {
        "spgl1 with the curvelet frame": [by_spgl1],
        "PyLops f-k interpolation": [partial(by_pylops, weight=w) for w in PYLOPS_WEIGHTS],
    }
    with threadpool_limits(1):
        for method in (ours, by_spgl1):  # make the plans
            timed(method, truth, live, 1)
        our_runs = [timed(ours, truth, live, count) for count in OUR_LADDER]
        best = max(our_runs)
        rows = [(f"Curvelets, {traces} x {samples}", f"{best.snr:.1f} dB in {best.seconds:.2f} s")]
        for name, methods in peers.items():
            runs = [timed(m, truth, live, count) for m in methods for count in PEER_LADDER]
            peer = quickest(runs, max(runs).snr - SLACK)
            assert peer is not None
            match = quickest(our_runs, peer.snr)
            theirs = f"{peer.snr:.1f} dB in {peer.seconds:.2f} s"
            ratio = f"{peer.seconds / match.seconds:.1f} times faster" if match else "not reached"
            rows.append((f"Time to the SNR of {name}", f"{ratio} ({theirs})"))
    return rows
