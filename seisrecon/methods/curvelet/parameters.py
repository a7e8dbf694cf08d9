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
THRESHOLD = 0.02  # the least; noise raises it
# A slice has no time axis to part its events, so it needs finer wavenumbers and weaker waves.
SLICE_PATCH, SLICE_THRESHOLD = 24, 0.004


def parameters_for(data: Block, controls: Controls, given: Parameters) -> Parameters:
    is_slice = np.iscomplexobj(data.values)
    traces = max(data.live.shape) if is_slice or data.live.ndim == 1 else 0
    patch = max(patch for least, patch in PATCHES.items() if traces >= least)
    defaults: Parameters = {
        "patch": max(patch, _spanning(data.live), SLICE_PATCH * is_slice),
        "periods": 8,  # a patch's length in time
        "threshold": SLICE_THRESHOLD if is_slice else THRESHOLD,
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
