"""A low-rank job on a SEG-Y grid: where its time goes, and how it scales with size and cores."""

from benchmarks.running import Rows, Setup, report, seisrecon

JOB = "interpolate --norm l0 --rank 75 --report report.json in.segy out.segy"


def measure(setup: Setup) -> Rows:
    folder, samples = setup.folder, 32 if setup.tiny else 128

    def run(sources: int) -> tuple[float, int]:
        """Seconds on two cores, and the traces written."""
        seisrecon(f"synth --sources {sources} --samples {samples} out.segy", folder)
        seisrecon("degrade --missing-shots 60% --noisy-traces 1% out.segy in.segy", folder)
        return seisrecon(f"{JOB} --jobs 2", folder).seconds, report(folder)["counts"]["cells"]

    seconds, traces = run(4 if setup.tiny else 10)
    stages = ", ".join(f"{name} {value:.1f}" for name, value in report(folder)["timings"].items())
    yield f"{traces:,} traces of {samples} samples, two cores", f"{seconds:.1f} s: {stages}"
    longer, more = run(5 if setup.tiny else 16)
    yield f"{more / traces:.1f} times the traces", f"{longer / seconds:.1f} times as long"
    alone = seisrecon(f"{JOB} --jobs 1", folder).seconds
    yield "Two cores against one, on that", f"{alone / longer:.2f} times as fast"
