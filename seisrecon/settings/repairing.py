"""Options that say which recorded traces may be touched."""

from pathlib import Path

from pydantic import Field

from seisrecon.settings.base import Options


class RepairOptions(Options):
    """Repairs"""

    flag_only: bool = Field(False, description="List the outliers, and change no recorded trace.")
    keep: Path | None = Field(
        None, description="Never touch these traces: a CSV list with a column 'trace'."
    )
    kill: Path | None = Field(
        None, description="Rebuild these traces: a CSV list with a column 'trace'."
    )
    sensitivity: float = Field(
        1, ge=0.25, le=4, description="Above 1 finds fainter noise; below 1 touches fewer traces."
    )
    find_spikes: bool = Field(True, description="Look for isolated spikes.")
    find_bursts: bool = Field(True, description="Look for short bursts.")
    find_narrow_bands: bool = Field(True, description="Look for bias, swell and hum.")
    find_reversed: bool = Field(True, description="Look for reversed polarity.")
    find_gains: bool = Field(True, description="Look for traces with a wrong gain.")
    find_noisy_traces: bool = Field(True, description="Look for traces that are noise throughout.")
