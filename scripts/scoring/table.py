"""The stored scores, what counts as a loss against them, and their table for the manual."""

import json
import re
from collections.abc import Callable, Mapping
from pathlib import Path

from scoring.measures import Scores

STORED = Path(__file__).with_name("scores.json")
PAGE = Path(__file__).resolve().parents[2] / "docs" / "benchmarks.md"
# dB by which a figure may fall. Rounding differs between machines, and can tip a close choice.
SNR_SLACK, WORST_SLACK, VERDICT_SLACK = 0.3, 2.0, 1.0
COLUMNS = {
    "snr": "SNR",
    "baseline": "Binning",
    "verdict": "Verdict's error",
    "worst": "Worst trace",
    "seconds": "CPU s",
}

Table = dict[str, dict[str, Scores]]  # by case, then by seed


def load(path: Path) -> Table:
    return json.loads(path.read_text("utf-8")) if path.exists() else {}


def store(path: Path, table: Table) -> None:
    """With a line for each case and seed, so that a diff shows what moved."""
    cases = [
        f' "{name}": {{\n'
        + ",\n".join(f'  "{seed}": {json.dumps(row)}' for seed, row in sorted(seeds.items()))
        + "\n }"
        for name, seeds in sorted(table.items())
    ]
    path.write_text("{\n" + ",\n".join(cases) + "\n}\n", "utf-8")


def losses(now: Scores, before: Scores) -> list[str]:
    """The columns that became worse. Time is not judged, since it depends on the machine."""
    worse = {
        "snr": now["snr"] < before["snr"] - SNR_SLACK,
        "worst": now["worst"] < before["worst"] - WORST_SLACK,
        "verdict": before["verdict"] is not None
        and (
            now["verdict"] is None or abs(now["verdict"]) > abs(before["verdict"]) + VERDICT_SLACK
        ),
    }
    return [COLUMNS[name] for name, is_worse in worse.items() if is_worse]


def heading() -> str:
    return _line("Case", [*COLUMNS.values()])


def progress_line(name: str, now: Scores, before: Scores | None) -> str:
    """Each figure, with its change from the stored one in brackets."""
    cells = []
    for column, value in now.items():
        old = before[column] if before else None
        change = "" if value is None or old is None else f" ({round(value - old, 1) + 0:+.1f})"
        cells.append(_figure(column, value) + ("" if column == "baseline" else change))
    lost = losses(now, before) if before else []
    remark = f"LOSS: {', '.join(lost)}" if lost else "" if before else "not stored"
    return f"{_line(name, cells)}  {remark}".rstrip()


def markdown(table: Table, cases: Mapping[str, Callable]) -> str:
    """Each figure is the mean over the stored seeds."""
    shown = [column for column in COLUMNS if column != "seconds"]
    rows = [["Case", "Job", *map(COLUMNS.get, shown)], ["---", "---", *["---:"] * len(shown)]]
    for name, make in cases.items():
        if seeds := table.get(name):
            means = [_mean([scores[column] for scores in seeds.values()]) for column in shown]
            figures = [_figure(*pair).replace("-", "−") for pair in zip(shown, means, strict=True)]
            rows.append([f"`{name}`", make.__doc__, *figures])
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def page_with(tables: list[str]) -> str:
    """The manual's page, with these in place of its tables of cases."""
    fresh = iter(tables)
    pattern = r"^\| Case \| Job \|.*(\n\|.*)*"
    return re.sub(pattern, lambda _: next(fresh), PAGE.read_text("utf-8"), flags=re.M)


def _mean(values: list[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return sum(known) / len(known) if known else None


def _figure(column: str, value: float | None) -> str:
    return (
        ""
        if value is None
        else format(round(value, 1) + 0, "+.1f" if column == "verdict" else ".1f")
    )


def _line(name: str, cells: list[str]) -> str:
    return f"{name:<22}" + "".join(f"{cell:>16}" for cell in cells)
