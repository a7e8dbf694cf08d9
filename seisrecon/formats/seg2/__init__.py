"""SEG-2, which engineering seismographs write, one file for each shot."""
