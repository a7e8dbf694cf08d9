"""About how long a planned run would take.

The rates were measured on one core of an AMD EPYC (Zen 4), over lines, gathers and 3D surveys.
"""

from statistics import geometric_mean

from seisrecon.methods.kriging.shapes import count_axes
from seisrecon.pipeline.plan import Plan
from seisrecon.pipeline.tables import Tables, present
from seisrecon.settings.model import Settings
from seisrecon.validation.choice import PLAIN

START = 0.9  # seconds, to import and to start the workers
STREAMED_SAMPLE, PLACED_TRACE = 3e-8, 1e-5
TASK = 0.03
WINDOW_BYTE = 3e-7  # of the windows' results, which counts their overlap
# For a trace at one frequency. Plane waves, which up to two axes have, make kriging dearer.
KRIGED, KRIGED_WITH_WAVES, NEIGHBOURS = 3.2e-6, 3e-5, 20
# For a cell of a slice. Past some seconds a slice gets fewer sweeps, and compiled ones.
CELL, LARGE_SLICE, LARGE_CELL = 1.3e-6, 16.0, 2e-8
LONE = 4  # times that, where the slice is the whole job: most of a band is faint, and quick
# A method's tuning; the solves that its trial is worth; and the most that a trial takes.
TUNING, TRIED_SOLVES, LONGEST_TRIAL = 0.6, 1.5, 5.0


def seconds_for(plan: Plan, tables: Tables, settings: Settings, workers: int) -> float:
    """Between a run whose usual method is kept at once, and one that ends with the slowest."""
    solves = [_solve(plan, tables, method) for method in plan.shares if method != PLAIN]
    traces = plan.counts["live"] + plan.counts["cells"]
    streaming = traces * plan.placing.sampling.count * STREAMED_SAMPLE
    placing = 0 if plan.is_sampled else traces * PLACED_TRACE

    def run(tried: list[float]) -> float:
        trials = [TUNING + min(TRIED_SOLVES * solve, LONGEST_TRIAL) for solve in tried]
        trial = sum(trials) if settings.tune or settings.blind else 0
        return START + streaming + placing + trial / min(workers, 1.5) + max(tried) / workers

    return geometric_mean([run(solves[:1]), run(solves)])


def _solve(plan: Plan, tables: Tables, method: str) -> float:
    share, bins = plan.shares[method], plan.band[1] + 1 - plan.band[0]
    if share.view == "slices":
        cells = present(plan.placing.grid).size
        rate = CELL * (LONE if plan.placing.sampling.is_slice else 1)
        return share.tasks * (TASK + min(rate * cells, LARGE_SLICE + LARGE_CELL * cells))
    if share.view != "regions":
        return share.tasks * TASK + share.work_bytes * WINDOW_BYTE
    known, wanted = present(tables.sites).coordinates, len(present(tables.wanted).ids)
    rate = KRIGED_WITH_WAVES if count_axes(known) <= 2 and bins > 1 else KRIGED
    return TASK + (wanted + min(len(known), NEIGHBOURS * wanted)) * bins * rate
