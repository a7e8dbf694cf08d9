"""The QC page. Only `exhibits`, `canvas`, `gain` and `stacking` load without matplotlib."""
