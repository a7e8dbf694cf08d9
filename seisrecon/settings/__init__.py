"""One typed model of every option, filled by flags, YAML jobs and the Python API."""
