"""Options that override the fitted grid."""

from typing import Annotated

from pydantic import Field

from seisrecon.settings.base import CommaSeparated, Options


class GridOptions(Options):
    """Grid"""

    bin_by: Annotated[tuple[str, ...], CommaSeparated] | None = Field(
        None, description="Bin by these header words.", examples=["WORD,..."]
    )
