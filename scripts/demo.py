#!/usr/bin/env python3
"""Make a 3D survey, damage it, reconstruct it and print the SNR. Files go to demo/."""

from environment import ROOT, install, run

STEPS = (
    "synth truth.segy",
    "degrade --missing-shots 50% --noisy-traces 1% truth.segy in.segy",
    "interpolate --norm l0 --rank 75 --truth truth.segy --report qc.html in.segy out.segy",
)

if __name__ == "__main__":
    install()
    folder = ROOT / "demo"
    folder.mkdir(exist_ok=True)
    for step in STEPS:
        run("seisrecon", *step.split(), "--overwrite", folder=folder)
    print(f"The report is {folder / 'qc.html'}")
