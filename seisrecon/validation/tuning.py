"""Choose a method's parameters on recorded traces that it was not shown."""

from typing import Any

from seisrecon.methods.base import Block, Controls, Parameters, Slice


def tune(method: Any, data: Slice | Block, controls: Controls, solves: float) -> Parameters:
    """In about the time of `solves` solves; 0 gives the defaults."""
    return method.tune(data, controls, solves)
