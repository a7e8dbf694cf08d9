"""Read a work folder of version 1 as one of today's.

It had one method, and screened the grid's own ensembles. Each task hid traces of its own, and kept
a tally of them with its result: `units` has rows that end in the energies of the hidden data, of
our error and of plain interpolation's; `totals` has the energy expected in the gaps, then
<prediction, data> and <prediction, prediction>.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from seisrecon.pipeline.plan import Choice, Plan, Tuned
from seisrecon.pipeline.store.pieces import Piece
from seisrecon.pipeline.tables import Findings, Index, Tables, Usable
from seisrecon.screening.reasons import Reason
from seisrecon.traces import Array
from seisrecon.validation.calibration import Calibration, HiddenScore
from seisrecon.validation.choice import PLAIN, gains


def migrated_plan(
    facts: Mapping[str, Any], arrays: Mapping[str, Array]
) -> tuple[Plan, Tables, list[Any]]:
    """Also returns the facts that the folder's stamp was made from."""
    placing = {key: facts[key] for key in ("grid", "world", "sampling")}
    placing["gathers"] = facts["grid"]
    plan = Plan.model_validate({**facts, "placing": placing, "shares": {facts["method"]: facts}})
    plan.shares[plan.usual].notes = []
    live, dead = (
        Index(arrays[f"{kind}_cells"], arrays[f"{kind}_traces"]) if "cells" in arrays else None
        for kind in ("live", "dead")
    )
    names = ("recorded", "noisy", "spike_cells", "spike_samples", "spike_values", "power")
    reasons = np.full(len(arrays["noisy"]), Reason.NOISY, np.uint8)
    tables = Tables(
        cells=arrays.get("cells"),
        offsets=arrays.get("offsets"),
        live=live,
        dead=dead,
        findings=Findings(reasons=reasons, **{name: arrays[name] for name in names}),
        usable=Usable(arrays["ensembles"], arrays["usable"]),
        windows={plan.usual: arrays["windows"]} if "windows" in arrays else {},
    )
    return plan, tables, [facts[key] for key in ("grid", "method", "view", "band", "tasks")]


def choice(tuning: Piece, plan: Plan) -> Choice:
    ones = np.ones(len(plan.placing.frequencies))
    pilots = [(task, parameters) for task, parameters in tuning.facts["pilots"]]
    return Choice(
        {plan.usual: Tuned(pilots)}, {plan.usual: ones}, ones, timings=tuning.facts["timings"]
    )


def with_tallies(chosen: Choice, plan: Plan, results: Sequence[Mapping[str, Array]]) -> Choice:
    """The damping and the score that the solved tasks hold."""
    totals = np.array([arrays.get("tally/totals", np.zeros(3)) for arrays in results])
    sums = np.array(
        [arrays.get("tally/units", np.zeros((1, 5)))[:, 2:].sum(0) for arrays in results]
    )
    used = totals[:, 0] * sums[:, 0] > 0
    if not used.any():
        return chosen
    error, plain = np.average(sums[used, 1:] / sums[used, :1], axis=0, weights=totals[used, 0])
    score = HiddenScore(error=error, plain=plain, spread=3, expected_odds=1, depth=1)
    damping = np.array(chosen.gains)
    if plan.shares[plan.usual].view == "slices":  # windows were damped before they were stored
        damping[plan.band[0] : plan.band[1] + 1] = gains(totals[:, 1], totals[:, 2])
    calibration = Calibration(scores={plan.usual: error, PLAIN: plain}, inside=score)
    return replace(chosen, gains=damping, calibration=calibration)
