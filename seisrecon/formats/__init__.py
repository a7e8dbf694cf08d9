"""SEG-Y, SU, HDF5 and NumPy files behind one reader and one writer interface."""
