"""The QC page. Only `exhibits`, `raster`, `gain` and `stacking` load without matplotlib."""
