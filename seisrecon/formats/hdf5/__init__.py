"""Reading and writing HDF5."""
