"""Options that override what a file says about itself, and that shape what is written."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator, model_validator

from seisrecon.settings.base import FARTHEST, FINEST, AnyCase, CommaSeparated, Options, Paths, Text

ByteOrder = Annotated[Literal["big", "little"], AnyCase]
SampleFormatName = Literal[
    "ibm", "ieee", "float64",
    "int8", "int16", "int24", "int32", "int64",
    "uint8", "uint16", "uint24", "uint32", "uint64",
]  # fmt: skip
Units = Literal["metres", "feet", "degrees", "arc-seconds", "dms"]
LineNumber = Annotated[int, Field(ge=-(10**9), le=10**9)]
USUAL_TILE_WORD = "233:int16"  # unassigned in revision 1


def _word(meaning: str, byte: int) -> Any:
    return Field(
        None,
        description=f"Where {meaning} is, if not byte {byte}.",
        examples=["NAME|BYTE[:TYPE]"],
    )


class ReadOptions(Options):
    """Reading"""

    dt: float | None = Field(
        None, gt=FINEST, le=FARTHEST, description="The sample interval.", examples=["SECONDS"]
    )
    delay: float | None = Field(
        None,
        ge=-FARTHEST,
        le=FARTHEST,
        description="The time of every trace's first sample.",
        examples=["SECONDS"],
    )
    tmin: float | None = Field(
        None, description="Keep only the samples from this time on.", examples=["SECONDS"]
    )
    tmax: float | None = Field(
        None, description="Keep only the samples up to this time.", examples=["SECONDS"]
    )
    sps: Paths = Field(
        (), description="Place traces by record and channel: repeat for the S, R and X files."
    )
    geometry: Path | None = Field(
        None, description="Place traces by a table of record, channel, sx, sy, rx and ry."
    )
    samples: int | None = Field(
        None, gt=0, lt=2**31, description="The samples in each SEG-Y or SU trace.", examples=["N"]
    )
    input_format: Annotated[Literal["segy", "su"], AnyCase] | None = Field(
        None, description="Read the input as this, whatever its content."
    )
    byte_order: ByteOrder | None = Field(None, description="The byte order of SEG-Y or SU input.")
    sample_format: Annotated[SampleFormatName, AnyCase] | None = Field(
        None, description="How samples are stored, such as ibm, ieee or int16.", examples=["NAME"]
    )
    salvage: bool = Field(False, description="Read the whole traces of a truncated file.")
    component: Annotated[Text, AnyCase] | None = Field(
        None,
        description="The component to use: a trace code, a name such as vertical, or all.",
        examples=["CODE"],
    )
    units: Annotated[Units, AnyCase] | None = Field(
        None, description="The units of the input's coordinates."
    )
    coordinate_scalar: int | None = Field(
        None,
        ge=-32768,
        le=32767,
        description="Use this scalar instead of byte 71; a negative one divides.",
        examples=["N"],
    )
    source_x_word: Text | None = _word("source X", 73)
    source_y_word: Text | None = _word("source Y", 77)
    receiver_x_word: Text | None = _word("receiver X", 81)
    receiver_y_word: Text | None = _word("receiver Y", 85)
    midpoint_x_word: Text | None = _word("CDP X", 181)
    midpoint_y_word: Text | None = _word("CDP Y", 185)
    offset_word: Text | None = _word("the offset", 37)
    inline_word: Text | None = _word("the inline number", 189)
    crossline_word: Text | None = _word("the crossline number", 193)
    dataset: Text | None = Field(
        None, description="The HDF5 dataset or MATLAB variable to read.", examples=["NAME"]
    )
    axes: Annotated[tuple[Annotated[str, AnyCase], ...], CommaSeparated] | None = Field(
        None,
        description="The axes of an array, from sx sy rx ry mx my hx hy t.",
        examples=["sx,rx,t"],
    )


class WriteOptions(Options):
    """Writing"""

    mark_interpolated: bool = Field(
        False,
        description="Add SEG-Y revision 2's 16384 to the code of new traces. "
        "Older software drops such traces.",
    )
    tile_word: Text | None = Field(
        None,
        description="Write each binned trace's offset tile or class in this word.",
        examples=["WORD"],
    )
    azimuth_word: Text | None = Field(
        None,
        description="Write each trace's azimuth, in degrees clockwise from north, in this word.",
        examples=["WORD"],
    )
    first_lines: Annotated[tuple[LineNumber, LineNumber], CommaSeparated] | None = Field(
        None,
        description="Number the bins from these lines. On a 2D line the second is the first CDP.",
        examples=["INLINE,CROSSLINE"],
    )
    sort: Annotated[tuple[Annotated[Text, AnyCase], ...], CommaSeparated] = Field(
        (),
        description="Sort the output by these header words, or tile. A minus sign reverses one.",
        examples=["WORD,..."],
    )
    su_byte_order: ByteOrder | None = Field(
        None, description="Of SU output; by default the SU input's, or big."
    )

    @field_validator("sort")
    @classmethod
    def _check_sort(cls, words: tuple[str, ...]) -> tuple[str, ...]:
        names = {word.lstrip("+-") for word in words}
        if "" in names or len(names) < len(words) or len(words) > 8:
            raise ValueError("name up to eight different header words")
        return words

    @model_validator(mode="before")
    @classmethod
    def _write_sorted_tiles(cls, values: Any) -> Any:
        """A file that is sorted by tile must show the tile, which has no standard word."""
        is_sorted = isinstance(values, dict) and re.search(
            r"\btile\b", str(values.get("sort")), re.I
        )
        if is_sorted and not values.get("tile_word"):
            return values | {"tile_word": USUAL_TILE_WORD}
        return values
