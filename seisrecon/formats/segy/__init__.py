"""Reading and writing SEG-Y and SU."""
