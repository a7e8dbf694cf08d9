"""What each sweep does: how the threshold falls, and when each aid comes and goes."""

from typing import NamedTuple

import numpy as np

FIRST_THRESHOLD = 2.0
GUIDANCE = 0.6
SHARE = 0.5  # of the frame that spans the block
WHOLE_FROM = 0.82  # of the progress; by then the cheap local frame has found the events
TESTS_AT = (0.04, 0.14, 0.27)  # of the sweeps; a lower threshold would fit the outliers


class Stage(NamedTuple):
    threshold: float  # against a balanced amplitude of one
    guidance: float  # the power of the dip weights
    share: float  # of the frame that spans the block, beside the local one
    tests: bool  # whether outliers are looked for


def falling(count: int, last: float) -> list[Stage]:
    """Dip guidance picks events from aliases early on, and then leaves the fit free."""
    progress = np.linspace(1, 0, count)[::-1].tolist()
    tested = {int(at * count) for at in TESTS_AT}
    return [
        Stage(
            threshold=FIRST_THRESHOLD * (last / FIRST_THRESHOLD) ** done,
            guidance=GUIDANCE * (1 - done) if done < WHOLE_FROM else 0.0,
            share=SHARE if done >= WHOLE_FROM else 0.0,
            tests=index in tested,
        )
        for index, done in enumerate(progress)
    ]
