"""The mathematics of the paper, with no knowledge of seismic data or files."""
