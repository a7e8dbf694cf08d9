"""Options that say where traces are wanted, and what a flow has done to the recorded ones."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from seisrecon.settings.base import AnyCase, Options, Paths


class TargetOptions(Options):
    """Output positions"""

    at: Paths = Field(
        (),
        description="Write exactly these positions, in this order: a table of sx sy rx ry or of "
        "mx my [hx hy], a SEG-Y or SU template, or, repeated, the three SPS files.",
    )
    outline: Path | None = Field(
        None, description="Write only new traces with midpoints in this polygon of X, Y."
    )


class FlowOptions(Options):
    """Statics and mutes"""

    statics: Annotated[Literal["auto", "headers", "none"], AnyCase] = Field(
        "auto",
        description="Remove the statics of bytes 99 and 101 for the solve, and restore them. auto "
        "does so, in either sign, if hidden traces gain.",
    )
    surface_consistent: Annotated[Literal["auto", "none"], AnyCase] = Field(
        "auto",
        description="Remove each station's delay, gain and coupling for the solve, and restore "
        "them at recorded stations. auto does so if hidden traces gain.",
    )
    mutes: Annotated[Literal["auto", "headers", "none"], AnyCase] = Field(
        "auto",
        description="Mute new traces like the recorded ones. auto reads bytes 111 and 113, or "
        "else zeros at the ends.",
    )
    match: bool = Field(
        True, description="Give later surveys the gain, delay, phase and spectrum of the first."
    )
