"""Where the input's traces lie, how they group into gathers, and where traces are wanted."""
