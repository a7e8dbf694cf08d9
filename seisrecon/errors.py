"""The errors that seisrecon raises on purpose."""


class SeisreconError(Exception):
    """A run could not finish. The command line prints the message and exits 1."""


class InputError(SeisreconError):
    """Bad input or usage. The message names the file, the cause and the way out; exit 2."""


class GeometryError(InputError):
    """The traces can be read, but not placed on a grid."""
