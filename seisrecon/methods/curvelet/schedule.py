"""What each sweep does: how the threshold falls, and when each aid comes and goes."""

import numpy as np

from seisrecon.methods.curvelet.solver import Sweep

FIRST_THRESHOLD = 2.0
GUIDANCE = 0.6
SHARE = 0.5
WHOLE_FROM = 0.6  # of the sweeps
TESTS_AT = (0.15, 0.3, 0.45)  # of the sweeps
WARM = 4.0


def cold(count: int, last: float, share: float = SHARE, tests: bool = True) -> list[Sweep]:
    """From nothing. Dip guidance picks events from aliases early on, then leaves the fit free."""
    progress = np.linspace(1, 0, count)[::-1].tolist()
    tested = {int(at * count) for at in TESTS_AT if tests}
    return [
        Sweep(
            threshold=FIRST_THRESHOLD * (last / FIRST_THRESHOLD) ** done,
            guidance=GUIDANCE * (1 - done),
            share=share if done >= WHOLE_FROM else 0.0,
            tests=index in tested,
        )
        for index, done in enumerate(progress)
    ]


def warm(count: int, last: float) -> list[Sweep]:
    """From a solution that lacked a few traces."""
    thresholds = np.geomspace(last, WARM * last, count)[::-1].tolist()
    return [Sweep(t, 0.0, SHARE, index == 0) for index, t in enumerate(thresholds)]
