"""Hide one recorded gather and predict it as the run would, for the QC page."""

import numpy as np

from seisrecon.geometry.planar import distinct
from seisrecon.pipeline.divisions.base import HoldOut
from seisrecon.pipeline.divisions.slicing import ensure_slices
from seisrecon.pipeline.execute.monitor import Monitor
from seisrecon.pipeline.execute.resources import Resources
from seisrecon.pipeline.sample import known_and_new
from seisrecon.pipeline.tasks import attempt_task
from seisrecon.pipeline.work import Work
from seisrecon.traces import Array
from seisrecon.validation.gaps import find_gaps, recorded_domains
from seisrecon.validation.hiding import draw_folds

FEWEST_SHOWN, MOST_SHOWN = 12, 64  # traces
MOST_SOLVED = 20_000  # traces of a slice, since here every frequency is solved


def hidden_gather(work: Work, resources: Resources, monitor: Monitor) -> dict[str, Array]:
    """`truth`, `prediction` and `traces`; or nothing, where the run hides nothing."""
    (known, new), survey, choice = known_and_new(work), work.survey, work.choice
    if not len(known) or work.sampling.is_slice or not work.settings.blind:
        return {}
    folds = draw_folds(known, find_gaps(recorded_domains(known), new), work.settings.seed)
    if not folds:
        return {}
    hidden, sources = folds[0].hidden, distinct(known[:, :2] @ [1, 1j])[1]
    centre = folds[0].scored[len(folds[0].scored) // 2]
    shown = hidden[sources[hidden] == sources[centre]]
    if len(shown) < FEWEST_SHOWN:  # as in a stack, where each trace has a source of its own
        shown = hidden
    apart = np.linalg.norm(known[shown] - known[centre], axis=1)
    shown = np.sort(shown[np.argsort(apart, kind="stable")[:MOST_SHOWN]])
    traces, truth = survey.site_traces(shown), survey.at_sites(shown, unmuted=False).values
    test = HoldOut(hidden, survey.points(traces), most_traces=MOST_SOLVED)
    spectra = np.zeros((len(shown), len(choice.gains)), complex)
    for name, tuned in choice.tuned.items():
        ensure_slices(work, name, range(work.plan.shares[name].tasks), resources, monitor)
        values = attempt_task(name, tuned, test, work, 1).values
        spectra += np.fft.rfft(values) * choice.shares[name] * choice.gains
    prediction = np.fft.irfft(spectra, truth.shape[1]).astype(np.float32)
    return {"truth": truth, "prediction": prediction, "traces": traces}
