"""Options that override the fitted grid."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    PositiveFloat,
    PositiveInt,
    field_validator,
    model_validator,
)

from seisrecon.settings.base import AnyCase, CommaSeparated, Options, flag

# Values of --bin-by that name a layout and not a header word.
MIDPOINT_OFFSET, SOURCE_RECEIVER = "midpoint-offset", "source-receiver"


def _pairs(value: Any) -> Any:
    if isinstance(value, dict):
        return list(value.items())
    if isinstance(value, str):
        value = value.split(",")
    listed = value if isinstance(value, list | tuple) else []
    pairs = [pair.split(":") if isinstance(pair, str) else pair for pair in listed]
    if not pairs or any(not isinstance(pair, list | tuple) or len(pair) != 2 for pair in pairs):
        raise ValueError("give pairs of seconds and m/s, such as 0:1500,2:2800")
    return pairs


def _words(value: Any) -> Any:
    """YAML reads a byte position as a number."""
    if isinstance(value, list | tuple):
        return [str(word).strip() for word in value]
    return value


Pair = Annotated[tuple[float, float], CommaSeparated]
Spacing = Annotated[tuple[PositiveFloat, ...], Field(min_length=1, max_length=2), CommaSeparated]
Count = Annotated[tuple[PositiveInt, ...], Field(min_length=1, max_length=2), CommaSeparated]
Steps = Annotated[tuple[PositiveFloat, ...], Field(min_length=1, max_length=4), CommaSeparated]
Range = Annotated[tuple[float, ...], CommaSeparated]
Words = Annotated[tuple[str, ...], BeforeValidator(_words), CommaSeparated]
Velocities = Annotated[tuple[tuple[float, float], ...], BeforeValidator(_pairs)]


class GridOptions(Options):
    """Grid"""

    regularize: bool = Field(
        False, description="Write every trace exactly on its grid node or bin centre."
    )
    hold: Annotated[Literal["sources", "receivers"], AnyCase] | None = Field(
        None,
        description="Leave this side exactly as recorded, and fill or regularise the other. Each "
        "towed shot gets its own cables.",
    )
    crop: bool = Field(
        False, description="Write only the given grid, dropping recorded traces outside."
    )
    source_spacing: Spacing | None = Field(
        None,
        description="Source spacing, in the file's unit of length. May be finer than recorded.",
        examples=["DX[,DY]"],
    )
    receiver_spacing: Spacing | None = Field(
        None, description="Receiver spacing. May be finer than recorded.", examples=["DX[,DY]"]
    )
    grid_angle: float | None = Field(
        None,
        description="Direction of the grid's x axis, anticlockwise from the file's X axis.",
        examples=["DEGREES"],
    )
    source_origin: Pair | None = Field(
        None, description="The first source, in the file's coordinates.", examples=["X,Y"]
    )
    source_count: Count | None = Field(
        None, description="Sources along each grid axis.", examples=["NX[,NY]"]
    )
    receiver_origin: Pair | None = Field(
        None, description="The first receiver of a fixed spread.", examples=["X,Y"]
    )
    receiver_count: Count | None = Field(
        None, description="Receivers of a fixed spread along each grid axis.", examples=["NX[,NY]"]
    )
    spread: Annotated[Literal["auto", "fixed", "rolling"], AnyCase] = Field(
        "auto", description="Give each shot every receiver, or the recorded range of offsets."
    )
    bin_by: Words | None = Field(
        None,
        description="Bin by one to four header words, by midpoint-offset or by source-receiver.",
        examples=["WORD,..."],
    )
    bin_steps: Steps | None = Field(
        None, description="The step in each word of --bin-by.", examples=["STEP,..."]
    )
    bin_spacing: Spacing | None = Field(
        None, description="The size of a midpoint bin.", examples=["DX[,DY]"]
    )
    bin_origin: Pair | None = Field(
        None, description="The centre of the first midpoint bin.", examples=["X,Y"]
    )
    bin_count: Count | None = Field(
        None, description="Midpoint bins along each grid axis.", examples=["NX[,NY]"]
    )
    offset_spacing: Spacing | None = Field(
        None, description="The size of an offset bin.", examples=["DX[,DY]"]
    )
    offset_range: Range | None = Field(
        None,
        description="First and last offset of a rolling spread or of the offset bins.",
        examples=["X0,X1[,Y0,Y1]"],
    )
    azimuth_sectors: int | None = Field(
        None,
        ge=1,
        le=72,
        description="With --regularize, bin by offset length and this many sectors of azimuth, "
        "not by offset-vector tile; 1 gives offset classes.",
    )
    azimuth: float | None = Field(
        None,
        ge=-360,
        le=360,
        description="Direction of the first sector, or of offset classes, clockwise from north.",
        examples=["DEGREES"],
    )
    nmo: Velocities | None = Field(
        None,
        description="Remove moveout for the solve, and restore it: seconds and RMS m/s.",
        examples=["T:V,T:V"],
    )

    @model_validator(mode="after")
    def _check_sectors(self) -> Self:
        if self.azimuth_sectors and not self.regularize:
            raise ValueError("azimuth sectors need --regularize")
        if self.azimuth is not None and not self.azimuth_sectors:
            raise ValueError(
                "azimuth directs sectors or offset classes; add --azimuth-sectors, or turn "
                "offset-vector tiles with --grid-angle"
            )
        return self

    @model_validator(mode="after")
    def _check_hold(self) -> Self:
        for name in GridOptions.model_fields if self.hold else ():
            moves = name.startswith((str(self.hold)[:-1], "bin_", "azimuth", "offset_spacing"))
            if moves and getattr(self, name) is not None:
                raise ValueError(
                    f"hold leaves the {self.hold} as recorded, and {flag(name)} would move them; "
                    "leave one out"
                )
        return self

    @field_validator("bin_by")
    @classmethod
    def _check_words(cls, words: tuple[str, ...] | None) -> tuple[str, ...] | None:
        if words is None:
            return None
        lower = tuple(word.lower() for word in words)
        if lower in ((MIDPOINT_OFFSET,), (SOURCE_RECEIVER,)):
            return lower
        if MIDPOINT_OFFSET in lower or SOURCE_RECEIVER in lower:
            raise ValueError(f"{MIDPOINT_OFFSET} and {SOURCE_RECEIVER} stand alone")
        if not 1 <= len(words) <= 4 or len(set(lower)) < len(words) or "" in words:
            raise ValueError("name one to four different header words")
        return words

    @field_validator("offset_range")
    @classmethod
    def _check_range(cls, ends: tuple[float, ...] | None) -> tuple[float, ...] | None:
        if ends is None:
            return None
        if len(ends) not in (2, 4) or any(ends[i] > ends[i + 1] for i in range(0, len(ends), 2)):
            raise ValueError("give the lowest and the highest offset, for x and in 3D also for y")
        return ends

    @field_validator("nmo")
    @classmethod
    def _check_velocities(cls, table: Velocities | None) -> Velocities | None:
        if table is None:
            return None
        table = tuple(sorted(table))
        if table[0][0] < 0 or any(a[0] == b[0] for a, b in pairwise(table)):
            raise ValueError("the times must differ, and none may be negative")
        if table[-1][0] > 60:
            raise ValueError(f"times are in seconds, and {table[-1][0]:g} looks like milliseconds")
        if min(velocity for _, velocity in table) < 30:
            raise ValueError("velocities are in m/s, and must be at least 30")
        return table
