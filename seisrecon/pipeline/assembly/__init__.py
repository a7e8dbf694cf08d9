"""From the tasks' results to the output and its report."""

from seisrecon.pipeline.assembly.assembly import assemble, disk_needs, open_truth, require_solved

__all__ = ["assemble", "disk_needs", "open_truth", "require_solved"]
