"""Plan, slice, solve and assemble, over a work folder."""
