"""Place traces that have source and receiver coordinates: as shots, or in bins."""

from dataclasses import replace
from typing import Any

import numpy as np

from seisrecon.errors import GeometryError
from seisrecon.geometry.gridding import overrides, pinning
from seisrecon.geometry.gridding.acquisition import Acquisition, read_acquisition
from seisrecon.geometry.gridding.bins import place_bins, reason_to_bin
from seisrecon.geometry.gridding.layout import GridLayout
from seisrecon.geometry.gridding.recognition import Kind
from seisrecon.geometry.gridding.rounding import (
    check_coarse_fit,
    check_rounding,
    is_coarse,
    unrounded,
)
from seisrecon.geometry.gridding.selection import Selection
from seisrecon.geometry.gridding.shots import place_shots
from seisrecon.geometry.gridding.spreads import choose_spread
from seisrecon.geometry.gridding.stations import fit_stations
from seisrecon.settings.gridding import MIDPOINT_OFFSET, SOURCE_RECEIVER, GridOptions

_SHOT_FLAGS = ("source_", "receiver_", "spread")
_BIN_FLAGS = ("bin_spacing", "bin_origin", "bin_count", "offset_spacing", "azimuth_sectors")
_EITHER = ("grid_angle", "offset_range")


def place_prestack(
    traces: Selection, kind: Kind, options: GridOptions, prefer_bins: bool
) -> GridLayout:
    binned = options.bin_by == (MIDPOINT_OFFSET,)
    if not options.bin_by:
        binned = bool(overrides.given(options, *_BIN_FLAGS))
    as_given = options
    reciprocal = kind == "common receiver" and not binned
    roles = ("receiver", "source") if reciprocal else ("source", "receiver")
    first = None if kind == "receivers only" else roles[0]
    if first is None and (binned or options.nmo):
        raise GeometryError("binning and --nmo need source coordinates, and the headers have none.")
    survey = read_acquisition(traces, first, roles[1], options.grid_angle, options.regularize)
    notes = []
    if even := unrounded(traces, survey):
        notes.append(
            f"The coordinates are rounded to {survey.rounding:.3g} m, so the stations were taken "
            f"as evenly spaced, {even.receivers.interval:.3g} m apart, in the order of their "
            "channels."
        )
        survey = even
    check_rounding(traces, survey)
    if options.grid_angle is not None and survey.directions == 2 and not binned:
        _check_angle(traces, first, roles[1], options.grid_angle)
    fitted = fit_stations(survey, options.grid_angle is not None)
    survey = fitted.survey
    if not even and is_coarse(traces, survey):
        notes += check_coarse_fit(fitted)
    if binned:
        overrides.refuse_others(options, "in midpoint and offset bins", *_BIN_FLAGS, *_EITHER)
        if options.azimuth_sectors:  # the offset flags then describe classes, and not tiles
            options = options.model_copy(update={"offset_range": None, "offset_spacing": None})
        layout = place_bins(fitted, options, None)
    else:
        overrides.refuse_others(options, "by source and receiver", *_SHOT_FLAGS, *_EITHER)
        options = _as_receivers(options) if reciprocal else options
        spread = choose_spread(fitted, options)
        settled = options.bin_by == (SOURCE_RECEIVER,) or overrides.given(options, *_SHOT_FLAGS)
        reason = None if settled else reason_to_bin(fitted, spread, prefer_bins)
        if reason:
            layout = place_bins(fitted, options, reason)
        else:
            layout = place_shots(survey, spread, options)
    is_shots = options.regularize and layout.grid.names[0] == "sx"
    pinned = layout.details.pop(pinning.KEY) if is_shots else None
    if reciprocal:
        layout, pinned = _as_receiver_gather(layout), pinned and _swapped(pinned)
    if is_shots and first is not None:
        layout.notes += pinning.pin(layout.details, pinned, survey.frame, as_given)
    if first is None:
        layout.world = layout.world.model_copy(update={"source_known": False})
        layout.notes.append("The source has no coordinates; traces were placed by receiver.")
        del layout.details["source_origin"]
    layout.details |= {"angle": survey.frame.printable_angle, "crooked": bool(_bend(survey))}
    layout.notes += _survey_notes(survey) + notes
    layout.is_unrounded = even is not None
    return layout


def _as_receivers(options: GridOptions) -> GridOptions:
    """In a common-receiver gather the sources lie along the grid's receiver axis.

    A receiver option describes that axis too, unless its source option does: then it is the node's.
    """
    moved: dict[str, object] = {}
    for name in overrides.given(options, "source_"):
        other = name.replace("source", "receiver")
        moved |= {name: getattr(options, other), other: getattr(options, name)}
    return options.model_copy(update=moved)


def _as_receiver_gather(layout: GridLayout) -> GridLayout:
    """Tell the user of sources where the grid has receivers."""
    details = _swapped(layout.details)
    world = layout.world.model_copy(update={"reciprocal": True})
    notes = [note.replace("receiver", "source") for note in layout.notes]
    return replace(layout, name="common-receiver gather", world=world, details=details, notes=notes)


def _swapped(values: dict[str, Any]) -> dict[str, Any]:
    other = {"source": "receiver", "receiver": "source"}
    parts = (name.partition("_") for name in values)
    return {f"{other.get(role, role)}_{rest}": values[f"{role}_{rest}"] for role, _, rest in parts}


def _check_angle(traces: Selection, first: str | None, second: str, angle: float) -> None:
    """A line that crosses the grid's axes would become a nearly empty area."""
    natural = read_acquisition(traces, first, second, None)
    if natural.directions == 1:
        raise GeometryError(
            f"--grid-angle is {angle:g}, but the survey is a line at {natural.frame.angle:.3f} "
            "degrees. Give that angle or its opposite, or leave the flag out."
        )


def _bend(survey: Acquisition) -> float:
    return float(np.ptp(np.array(survey.frame.track)[:, 2])) if survey.frame.track else 0.0


def _survey_notes(survey: Acquisition) -> list[str]:
    notes = []
    if _bend(survey):
        notes.append(
            f"The line is crooked by {_bend(survey):.3g} m; positions are measured along it."
        )
    elif survey.frame.track:
        notes.append(
            "The station interval drifts along the line; positions are counted by station."
        )
    if survey.feathered:
        swing = np.abs(survey.receivers.local.imag).max()
        outcome = "Traces were placed by the length of their offsets, and new ones lie"
        outcome = "The traces are written" if survey.regularized else outcome
        notes.append(
            f"The cable swings up to {swing:,.0f} m off the line. {outcome} straight behind the "
            "source."
        )
    elif survey.directions == 1 and len(survey.sources.local) > 1 and not survey.regularized:
        across = survey.sources.local.imag
        stray = np.abs(across - np.median(across)).max()
        if stray > 0.5 * survey.receivers.interval + survey.rounding:
            notes.append(f"Shots stand up to {stray:.3g} m to the side, and were taken as on line.")
    if not 0.05 <= survey.receivers.interval <= 1500:
        notes.append(
            f"Receivers are {survey.receivers.interval:.3g} m apart. If that is wrong, so is the "
            "coordinates' scalar (byte 71) or their unit (byte 89)."
        )
    return notes
