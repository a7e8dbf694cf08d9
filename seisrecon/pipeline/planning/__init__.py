"""Everything that needs the whole survey, decided once."""

from seisrecon.pipeline.planning.band import check_sampling
from seisrecon.pipeline.planning.planning import make_plan

__all__ = ["check_sampling", "make_plan"]
