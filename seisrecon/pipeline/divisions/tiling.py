"""Cut a survey into the overlapping windows that curvelets and Hankel matrices work on."""

import itertools
import math

import numpy as np

from seisrecon.errors import InputError
from seisrecon.geometry.grid import Grid
from seisrecon.geometry.views import View, make_view
from seisrecon.geometry.windows import Span, spans
from seisrecon.methods.base import BlockMethod
from seisrecon.methods.registry import controls_at, load_method
from seisrecon.pipeline.arrangement import trace_bytes
from seisrecon.pipeline.plan import Share
from seisrecon.pipeline.survey import Survey
from seisrecon.pipeline.tables import Usable, present
from seisrecon.settings.model import Settings
from seisrecon.traces import Array

MOST_WINDOWS = 2_000_000


def window_spans(row: Array) -> list[Span]:
    return [Span(*values) for values in row[1:].reshape(-1, len(Span._fields)).tolist()]


def tile(
    method_name: str, survey: Survey, noise_share: float, settings: Settings
) -> tuple[Share, Array]:
    """The method's share of the plan, and its table of windows. Empty windows are left out."""
    method: BlockMethod = load_method(method_name, settings.paper)
    grid, sampling, usable = (
        survey.grid,
        survey.placing.solved_sampling,
        present(survey.tables.usable),
    )
    samples = sampling.count
    name, view = _covering_view(method_name, survey, settings)
    # A noisy trace tells less than a clean one, so a window needs more of them.
    fill = np.bitwise_count(usable.bits).sum() / grid.size * (1 - min(noise_share, 1)) ** 2
    rows: list[list[int]] = []
    shapes: list[tuple[int, ...]] = []
    for gather in range(view.count):
        extent = [*view.extent(gather), (0, samples)]
        *across, along = _axis_spans(extent, method, fill, settings.window)
        if len(rows) + math.prod(map(len, across)) * len(along) > MOST_WINDOWS:
            raise InputError(f"that makes over {MOST_WINDOWS:,} windows; pass a larger --window")
        for box in itertools.product(*across):
            if usable.holds(view.cells(gather, box), grid.channels).any():
                rows += [[gather, *itertools.chain(*box, times)] for times in along]
                lengths = [span.stop - span.start for span in box if span.stop - span.start > 1]
                shapes += [(*lengths, times.stop - times.start) for times in along]
    peak = method.memory(max(shapes, key=math.prod), controls_at(settings, 0))
    whole_traces = max(math.prod(shape[:-1]) for shape in shapes) * trace_bytes(sampling)
    sample_bytes = trace_bytes(sampling) // samples + 1
    share = Share(
        view=name,
        tasks=len(rows),
        task_bytes=peak + 3 * whole_traces,
        work_bytes=sum(math.prod(s[:-1]) * (s[-1] * sample_bytes + 12) for s in shapes),
        notes=[f"Curvelets work on common-{name} gathers."] if view.count > 1 else [],
    )
    return share, np.array(rows, np.int64)


def _axis_spans(
    extent: list[tuple[int, int]], method: BlockMethod, fill: float, asked: tuple[int, ...] | None
) -> list[list[Span]]:
    lengths = [stop - start for start, stop in extent]
    axes = [axis for axis, length in enumerate(lengths[:-1]) if length > 1] + [len(extent) - 1]
    if len(axes) == 1:
        sizes = [(lengths[-1], 0)]
    elif asked is None:
        sizes = method.window(tuple(lengths[axis] for axis in axes), fill)
    else:
        if len(asked) == len(extent):
            axes = list(range(len(extent)))
        if len(asked) != len(axes) and not (lengths[-1] == 1 and len(asked) == len(axes) - 1):
            shape = " x ".join(str(lengths[axis]) for axis in axes)
            raise InputError(f"--window needs {len(axes)} lengths, for gathers of {shape}")
        sizes = [(length, length // 3) for length in (*asked, 1)]
    chosen = dict(zip(axes, sizes, strict=False))
    return [spans(*extent[axis], *chosen.get(axis, (1, 0))) for axis in range(len(extent))]


def _covering_view(method: str, survey: Survey, settings: Settings) -> tuple[str, View]:
    """The first fitting view in which every gather has data to start from."""
    grid, usable = survey.grid, present(survey.tables.usable)
    if method == "hankel" or grid.kind in ("gather", "stack"):
        return "whole", make_view("whole", grid)
    if survey.placing.sampling.is_slice:
        return "matrix", make_view("matrix", grid)
    if grid.kind == "binned" or grid.directions == 1:
        order = ["offset", "receiver", "shot"]
    else:  # an area has four times as many offsets as receivers, most with few traces
        order = ["receiver", "offset", "shot"]
    if grid.kind == "shots" and len(usable.ensembles) == grid.ensembles:
        order.insert(0, order.pop())
    views = {name: make_view(name, grid) for name in order}
    covering = (name for name in order if _all_have_data(views[name], usable, grid))
    if settings.gathers == "auto" or not _all_have_data(views[settings.gathers], usable, grid):
        name = next(covering, None)
        if name and settings.gathers == "auto":
            return name, views[name]
        which = "" if settings.gathers == "auto" else f"common-{settings.gathers} "
        way_out = f"--gathers {name}" if name else "--method lowrank"
        raise InputError(f"some {which}gathers have no data for curvelets to fill; use {way_out}")
    return settings.gathers, views[settings.gathers]


def _all_have_data(view: View, usable: Usable, grid: Grid) -> bool:
    gathers = (view.cells(gather, view.extent(gather)) for gather in range(view.count))
    return all(usable.holds(cells, grid.channels).any() for cells in gathers)
