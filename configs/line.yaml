# A 2D line with missing shots, one file for each shot. Paths are relative to this file.
input: shots/*.segy
output: line.segy

# Everything else is optional. Low frequencies need a lower rank than high ones.
norm: l0
rank: {5: 10, 40: 30}   # Hz: an upper bound, linear in between
report: [line.html, line.json]
noise: line-removed.segy   # what was taken out of the recorded traces
