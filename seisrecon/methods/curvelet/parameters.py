"""The curvelet method's parameters. None is tuned.

A hidden trace sits in a wider gap than the real ones, which favours long patches, and the last
threshold follows the misfit by itself.
"""

import numpy as np
from scipy.ndimage import distance_transform_cdt

from seisrecon.methods.base import Block, Controls, Parameters
from seisrecon.methods.curvelet import sizes
from seisrecon.traces import Array

# A patch's traces, by those of the block: the more traces, the more finely events are sampled.
PATCHES = {0: 12, 40: 16, 80: 24, 200: 32}


def parameters_for(data: Block, controls: Controls, given: Parameters) -> Parameters:
    is_volume = data.live.ndim > 1 and not np.iscomplexobj(data.values)
    traces = 0 if is_volume else max(data.live.shape)
    patch = max(patch for least, patch in PATCHES.items() if traces >= least)
    defaults: Parameters = {
        "patch": max(patch, _spanning(data.live)),
        "periods": 8,  # a patch's length in time
        "threshold": 0.02,  # the least
        "scales": sizes.default_scales(data.values.shape),
        "wedges": sizes.WEDGES,
        "shrinkage": "wiener",
    }
    fixed = {"scales": controls.scales, "wedges": controls.wedges, "shrinkage": controls.shrinkage}
    chosen = {name: given.get(name, value) for name, value in defaults.items()}
    return chosen | {name: value for name, value in fixed.items() if value and value != "auto"}


def _spanning(live: Array) -> int:
    """A patch that reaches across the wide gaps."""
    if live.all() or not live.any():
        return 0
    depth = np.quantile(distance_transform_cdt(~live)[~live], 0.9)
    return min(4 * int(np.ceil(1.25 * depth)), 32 if live.ndim == 1 else 16)
