"""Rerun the paper's five experiments on synthetic data, and write their tables and pictures."""

import argparse
import os
import platform
import sys
import textwrap
from pathlib import Path

from paper import convergence, curvelet, low_rank, singular_values, spikes
from paper.output import replace_section, save_picture

DOCS = Path(__file__).resolve().parents[1] / "docs"
EXPERIMENTS = {
    "spikes": spikes,
    "convergence": convergence,
    "curvelet": curvelet,
    "singular-values": singular_values,
    "low-rank": low_rank,
}


def hardware() -> str:
    name, listing = platform.processor() or platform.machine(), Path("/proc/cpuinfo")
    if listing.exists():
        models = [
            line for line in listing.read_text().splitlines() if line.startswith("model name")
        ]
        name = models[0].split(":")[1].strip() if models else name
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return f"{cores} cores of {name}"


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(EXPERIMENTS)}")
    parser.add_argument(
        "--full", action="store_true", help="the paper's size; low-rank then needs about 16 GB"
    )
    parser.add_argument(
        "--output",
        type=Path,
        metavar="FOLDER",
        help="write here, instead of to docs/paper/ and docs/paper.md",
    )
    options = parser.parse_args(arguments)
    for name in options.names:
        if name not in EXPERIMENTS:
            parser.error(f"there is no experiment {name!r}; choose from {', '.join(EXPERIMENTS)}")
    folder, page = options.output or DOCS / "paper", DOCS / "paper.md"
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"cannot make the folder {folder}: {error.strerror}; choose another --output")

    for name in options.names or EXPERIMENTS:
        print(f"Running {name}", file=sys.stderr)
        experiment = EXPERIMENTS[name]
        outcome = experiment.run(experiment.FULL if options.full else experiment.REDUCED)
        command = f"python scripts/reproduce_paper.py {name}" + " --full" * options.full
        caption = textwrap.fill(outcome.caption, 100)
        text = f"{outcome.markdown()}\n\n{caption}\nFrom `{command}` on {hardware()}.\n"
        print(text, flush=True)
        (folder / f"{name}.md").write_text(text, "utf-8")
        save_picture(outcome.figure, folder / f"{name}.png")
        if options.output is None:
            page.write_text(replace_section(page.read_text("utf-8"), name, text), "utf-8")


if __name__ == "__main__":
    main()
