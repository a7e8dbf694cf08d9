"""Fill in missing seismic traces and remove erratic noise."""
