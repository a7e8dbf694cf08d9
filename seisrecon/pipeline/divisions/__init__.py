"""How a method's work is cut into tasks, and how their results become one model."""

from seisrecon.pipeline.divisions.base import Division
from seisrecon.pipeline.divisions.regions import RegionDivision
from seisrecon.pipeline.divisions.slices import SliceDivision
from seisrecon.pipeline.divisions.windows import WindowDivision
from seisrecon.pipeline.work import Work


def division_of(work: Work, method: str) -> Division:
    """Kriging and plain interpolation can be tried on any job, though the plan has no share."""
    view = work.plan.shares[method].view if method in work.plan.shares else "regions"
    if view == "regions":
        return RegionDivision(work, method)
    return SliceDivision(work, method) if view == "slices" else WindowDivision(work, method)
