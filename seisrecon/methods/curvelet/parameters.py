"""The curvelet method's parameters, which are read from the gather itself.

Cross-validation cannot choose the patch: a hidden trace sits in a wider gap than the real ones,
which favours long patches. So the patch is the one in which a first result is sparsest.
"""

from dataclasses import replace

import numpy as np
from scipy.ndimage import distance_transform_cdt

from seisrecon.blas import blas_threads
from seisrecon.methods.base import Block, Controls, Parameters
from seisrecon.methods.curvelet import sizes
from seisrecon.methods.curvelet.shrinking import energy_of, local_frame
from seisrecon.methods.curvelet.solver import WindowSolver, schedule
from seisrecon.traces import Array

# Traces in a patch. Long ones resolve crossing dips; short ones follow curvature and statics.
PATCHES = (8, 12, 16, 24, 32, 48)
GATHER_PATCH, VOLUME_PATCH = 16, 12
# The first result. Its patch is no candidate, since a result is sparsest in its own frame.
FIRST_PATCH, FIRST_SWEEPS, FIRST_THRESHOLD = 10, 10, 0.1
THRESHOLD = 0.02  # the least; noise raises it
# A slice has no time axis to part its events, so it needs finer wavenumbers and weaker waves.
SLICE_PATCH, LARGE_SLICE_PATCH, LARGE_SLICE = 24, 32, 200
SLICE_THRESHOLD = 0.004


def parameters_for(data: Block, controls: Controls, given: Parameters) -> Parameters:
    """The defaults, then those given, then what the user fixed."""
    is_slice = np.iscomplexobj(data.values)
    if is_slice:
        patch = LARGE_SLICE_PATCH if max(data.live.shape) >= LARGE_SLICE else SLICE_PATCH
    else:
        patch = GATHER_PATCH if data.live.ndim == 1 else VOLUME_PATCH
    defaults: Parameters = {
        "patch": max(patch, _spanning(data.live)),
        "periods": 8,  # a patch's length in time
        "threshold": SLICE_THRESHOLD if is_slice else THRESHOLD,
        "scales": sizes.default_scales(data.values.shape),
        "wedges": sizes.WEDGES,
        "shrinkage": "wiener",
    }
    chosen = {name: given.get(name, value) for name, value in defaults.items()}
    has_gaps = data.live.ndim == 1 and not is_slice and not data.live.all()
    if "patch" not in given and has_gaps and data.values.any():
        chosen["patch"] = _sparsest_patch(data, controls, chosen)
    fixed = {"scales": controls.scales, "wedges": controls.wedges, "shrinkage": controls.shrinkage}
    return chosen | {name: value for name, value in fixed.items() if value and value != "auto"}


def _sparsest_patch(data: Block, controls: Controls, parameters: Parameters) -> int:
    """The patch whose frame C has the least Σ log(1 + |Cx|² / t²), the solver's own penalty."""

    def penalty(patch: int) -> float:
        frame = local_frame(solver.canvas, parameters | {"patch": patch})
        energy = energy_of(frame.forward(solver.x))
        return float(np.log1p(energy / FIRST_THRESHOLD**2).sum(dtype=float))

    shortest = _spanning(data.live)
    first = parameters | {"patch": max(FIRST_PATCH, shortest)}
    with blas_threads(1):
        solver = WindowSolver(data, replace(controls, frame="fourier"), first)
        solver.run(schedule(FIRST_SWEEPS, FIRST_THRESHOLD))
        return min((patch for patch in PATCHES if patch >= shortest), key=penalty)


def _spanning(live: Array) -> int:
    """A patch that reaches across the wide gaps."""
    if live.all() or not live.any():
        return 0
    depth = np.quantile(distance_transform_cdt(~live)[~live], 0.9)
    return min(4 * int(np.ceil(1.25 * depth)), 32 if live.ndim == 1 else 16)
