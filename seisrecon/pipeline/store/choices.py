"""The stored form of what tuning and the trial chose."""

from seisrecon.pipeline.plan import Choice, Tuned
from seisrecon.pipeline.store.pieces import Piece
from seisrecon.pipeline.tables import RegionTable, flattened, restored, under
from seisrecon.validation.calibration import Calibration


def piece_of(choice: Choice) -> Piece:
    facts = {
        "tuned": {method: tuned.pilots for method, tuned in choice.tuned.items()},
        "calibration": choice.calibration.model_dump(),
        "station delays": choice.station_delays,
        "timings": choice.timings,
    }
    learnt = {method: tuned.learnt for method, tuned in choice.tuned.items()}
    groups = {"learnt": learnt, "shares": choice.shares}
    return Piece(facts, flattened(groups | {"gains": choice.gains, "regions": choice.regions}))


def choice_of(piece: Piece) -> Choice:
    facts, arrays = piece
    learnt = under("learnt", arrays)
    return Choice(
        tuned={
            method: Tuned([(task, chosen) for task, chosen in pilots], under(method, learnt))
            for method, pilots in facts["tuned"].items()
        },
        shares=under("shares", arrays),
        gains=arrays["gains"],
        regions=restored(RegionTable, table) if (table := under("regions", arrays)) else None,
        calibration=Calibration.model_validate(facts["calibration"]),
        station_delays=facts["station delays"],
        timings=facts["timings"],
    )
