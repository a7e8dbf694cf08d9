"""How long a planned run would take on this machine."""

from seisrecon.pipeline.plan import Plan
from seisrecon.settings.model import Settings


def seconds_for(plan: Plan, settings: Settings, workers: int) -> float:
    return 2 + plan.counts["cells"] * plan.placing.sampling.count * 1e-6 / workers
