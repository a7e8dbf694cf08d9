"""What each sweep does: how the threshold falls, and when each aid comes and goes."""

import numpy as np

from seisrecon.methods.curvelet.solver import Sweep

FIRST_THRESHOLD = 2.0
GUIDANCE = 0.6
SHARE = 0.5  # of the frame that spans the block
WHOLE_FROM = 0.82  # of the progress; by then the cheap local frame has found the events
TESTS_AT = (0.04, 0.14, 0.27)  # of the sweeps; a lower threshold would fit the outliers


def falling(
    count: int, last: float, *, begin: float = 0, whole: bool = True, tests: bool = True
) -> list[Sweep]:
    """Dip guidance picks events from aliases early on, and then leaves the fit free.

    Progress runs from `begin`, which is above 0 for a warm start, to 1.
    """
    progress = np.linspace(1, begin, count)[::-1].tolist()
    tested = {int(at * count) for at in TESTS_AT if tests}
    return [
        Sweep(
            threshold=FIRST_THRESHOLD * (last / FIRST_THRESHOLD) ** done,
            guidance=GUIDANCE * (1 - done) if done < WHOLE_FROM else 0.0,
            share=SHARE if whole and done >= WHOLE_FROM else 0.0,
            tests=index in tested,
        )
        for index, done in enumerate(progress)
    ]
