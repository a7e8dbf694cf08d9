"""A survey far larger than the memory it is given. Needs about 14 GB of disk."""

from pathlib import Path

from benchmarks.job import damaged_survey, stages
from benchmarks.running import Rows, report, seisrecon

JOB = "interpolate --memory 1GB --rank 20 --fmax 25 --report report.json in.segy out.segy"
SIZES = ("--sources 16 --receivers 31", "--sources 28 --receivers 57")


def measure(folder: Path) -> Rows:
    rows, rates = [], []
    for sizes in SIZES:
        damaged_survey(folder, f"{sizes} --samples 750 --dt 0.002 --peak-hertz 10", missing="75%")
        seconds, peak = seisrecon(JOB, folder)
        size = (folder / "out.segy").stat().st_size
        rates.append(seconds / size)
        label = f"{size / 1e9:.2f} GB of output with --memory 1GB"
        blind = report(folder)["snr"]["blind"]
        rows.append(
            (
                label,
                f"peak {peak / 1e9:.2f} GB, {blind:.0f} dB, {seconds:.0f} s: {stages(folder)}",
            )
        )
    return [*rows, ("Time for each GB, the larger over the smaller", f"{rates[1] / rates[0]:.2f}")]
