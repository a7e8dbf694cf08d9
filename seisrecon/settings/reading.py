"""Options that override what a file says about itself."""

from pydantic import Field

from seisrecon.settings.base import Options


class ReadOptions(Options):
    """Reading"""

    dt: float | None = Field(None, gt=0, description="The sample interval in seconds.")
