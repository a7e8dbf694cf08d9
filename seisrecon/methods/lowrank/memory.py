"""Upper bounds on what the fit of one slice takes."""

from seisrecon.geometry.grid import Grid
from seisrecon.methods.base import Controls
from seisrecon.methods.lowrank.covariances import LONGEST
from seisrecon.methods.lowrank.matricizations import (
    ByDirection,
    ByMidpoint,
    is_line,
)
from seisrecon.methods.lowrank.parameters import (
    candidates,
    layout_of,
    parameters_for,
    rank_limit,
)
from seisrecon.optim.lowrank.blocks import MOST_CACHED
from seisrecon.optim.lowrank.compiled import COMPILED_FROM, LOADED_BYTES

# In blocks: the slice and two masks; a dense W for three norms; the large moduli for ℓ1.
BYTES_PER_TRACE = {"auto": 11, "l0": 13, "l1": 30, "l2": 19, "linf": 19}


def memory(grid: Grid, recorded_ensembles: int, controls: Controls) -> tuple[int, int]:
    """In bytes: the peak of one fit with its slice, and its stored arrays."""
    traces, peak, stored = recorded_ensembles * grid.channels, 0, 0
    for name in candidates(grid, recorded_ensembles, controls):
        chosen = parameters_for(grid, recorded_ensembles, controls, {"matricization": name})
        layout = layout_of(grid, chosen)
        rank = min(rank_limit(grid, name, controls), 2 * chosen.rank)  # the most tuning tries
        factors = 8 * rank * sum(layout.shape)
        table = 4 * len(layout.x.offsets) * len(layout.y.offsets)
        correction = 8 * grid.size if is_line(grid) else 0
        if isinstance(layout, ByDirection):
            norm = "auto" if controls.budget.sigma is None else controls.budget.norm
            work = BYTES_PER_TRACE.get(norm, max(BYTES_PER_TRACE.values())) * traces
            work += 16 * min(traces, MOST_CACHED)
            work += 40 * rank**2 * max(layout.x.ensembles, layout.y.ensembles)
            work += LOADED_BYTES * (traces >= COMPILED_FROM)
        else:
            work = 130 * traces + (24 if chosen.smooth else 32) * rank**2 * max(layout.shape)
        if isinstance(layout, ByMidpoint) and chosen.smooth:
            longest = max(int(index.max()) + 1 for index in (*layout.midpoints, *layout.points))
            work += 110 * min(longest, LONGEST) ** 2  # making a basis, and those that are kept
        # The learned filters hold 35 traces for each of a segment's, and a matrix per pattern.
        filters = 8 * correction + min(1000 * correction, 300 << 20)
        spare = min(64 << 20, (4 << 20) + 1000 * traces)
        peak = max(peak, work + 10 * factors + 8 * table + filters + spare)
        stored = max(
            stored, factors + table + correction + 8 * (grid.ensembles + grid.channels) + 4096
        )
    return peak, stored
