"""Madagascar's RSF: a text header, and one array."""
