"""Pick out what the QC page shows."""

from seisrecon.pipeline.assembly.exhibiting.exhibitor import Exhibitor

__all__ = ["Exhibitor"]
