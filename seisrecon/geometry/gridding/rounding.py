"""Refuse coordinates that are too coarse to place the traces."""

import numpy as np

from seisrecon.errors import GeometryError
from seisrecon.geometry.gridding.acquisition import Acquisition
from seisrecon.geometry.gridding.layout import snap
from seisrecon.geometry.gridding.selection import Selection
from seisrecon.geometry.gridding.stations import StationLattices


def check_rounding(traces: Selection, survey: Acquisition) -> None:
    """Refuse coordinates so coarse that neighbouring stations have the same ones."""
    if survey.receivers.near > 1.5 * survey.rounding:
        return
    pairs = survey.sources.which.astype(np.int64) * len(survey.receivers.plane)
    pairs += survey.receivers.which
    records, channels = traces.word("record"), traces.word("channel")
    order = np.lexsort((channels, records, pairs))
    repeated = (np.diff(pairs[order]) == 0) & (np.diff(records[order]) == 0)
    neighbours = repeated & (np.diff(channels[order]) != 0)
    # Without channel numbers, only a coarse scalar tells such traces from repeated shots.
    coarse = traces.table.units == "degrees" or traces.table.resolution >= 1
    if neighbours.sum() > 0.1 * len(pairs) or (coarse and repeated.sum() > 0.7 * len(pairs)):
        raise GeometryError(
            f"coordinates are rounded to {survey.rounding:.3g} m, and {np.mean(repeated):.0%} of "
            "the traces share their position with another, so the stations are probably closer "
            "than that. Use --bin-by record,channel, or correct the scalar (byte 71)."
        )


def has_coarse_degrees(survey: Acquisition) -> bool:
    return survey.frame.units == "degrees" and survey.receivers.near < 3 * survey.rounding


def check_degrees(fitted: StationLattices) -> None:
    """No stations are laid out on round degrees, so a lattice that fine is the rounding's own."""
    survey = fitted.survey
    if not has_coarse_degrees(survey):
        return
    shot = survey.receivers.local[survey.fullest_shot()]
    are_apart = len(np.unique(snap(shot, fitted.receivers)[0])) == len(shot)
    steps = [each.step * each.regular for each in fitted.receivers if each.step]
    is_sound = are_apart and min(steps, default=np.inf) > 2 * survey.rounding
    if is_sound or (survey.receivers_move() and survey.receivers.near > 2 * survey.rounding):
        return
    raise GeometryError(
        f"the degrees are rounded to {survey.rounding:.3g} m, which is over half the station "
        "spacing, so they cannot place the traces. Use --bin-by record,channel or record,offset, "
        "or correct the scalar (byte 71)."
    )
