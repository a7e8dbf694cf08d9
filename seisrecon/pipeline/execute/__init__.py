"""Where tasks run, with what resources, and what the user sees of it."""
