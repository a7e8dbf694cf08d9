"""Carry what was tuned on a few pilot tasks to all the others."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from seisrecon.methods.base import Parameters


def between(pilots: Sequence[tuple[float, Parameters]], position: float) -> Parameters:
    """Interpolate between the two pilots around `position`; pilots are sorted.

    >>> between([(10, {"rank": 10, "layout": "a"}), (20, {"rank": 40, "layout": "a"})], 14)
    {'rank': 17, 'layout': 'a'}
    >>> between([(10, {"rank": 10, "layout": "a"}), (20, {"rank": 40, "layout": "b"})], 14)
    {'rank': 10, 'layout': 'a'}
    """
    place = float(np.interp(position, [at for at, _ in pilots], range(len(pilots))))
    near, far = pilots[int(place)][1], pilots[min(int(place) + 1, len(pilots) - 1)][1]
    fraction = place % 1
    if fraction > 0.5:
        near, far, fraction = far, near, 1 - fraction
    blended = dict(near)
    if any(isinstance(value, str) and far.get(name) != value for name, value in near.items()):
        return blended  # numbers that were tuned for different models do not mix
    for name, first in near.items():
        second = far.get(name, first)
        if isinstance(first, str) or isinstance(second, str) or first == second:
            continue
        if first > 0 and second > 0:
            value = first * (second / first) ** fraction
        else:
            value = first + (second - first) * fraction
        blended[name] = round(value) if isinstance(first + second, int) else value
    return blended


def consensus(pilots: Sequence[Parameters]) -> Parameters:
    """The median of each number and the commonest of each text."""
    agreed: Parameters = {}
    for name in pilots[0]:
        values = [pilot[name] for pilot in pilots if name in pilot]
        is_text = any(isinstance(value, str) for value in values)
        commonest = Counter(values).most_common(1)[0][0]
        agreed[name] = commonest if is_text else sorted(values)[len(values) // 2]
    return agreed
