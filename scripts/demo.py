#!/usr/bin/env python3
"""Make a 3D survey whose stations stand off their pegs, damage it, reconstruct it on the pegs
and print the SNR. Files go to demo/.
"""

from environment import ROOT, install, run

SIZE = "--sources 7 --receivers 13 --samples 96"
STEPS = (
    f"synth {SIZE} truth.segy",
    f"synth {SIZE} --scatter 8 field.segy",
    "degrade --missing-shots 30% --noisy-traces 1% field.segy in.segy",
    "interpolate --at truth.segy --truth truth.segy --report qc.html in.segy out.segy",
)

if __name__ == "__main__":
    install()
    folder = ROOT / "demo"
    folder.mkdir(exist_ok=True)
    for step in STEPS:
        run("seisrecon", *step.split(), "--overwrite", folder=folder)
    print(f"The report is {folder / 'qc.html'}")
