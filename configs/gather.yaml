# One gather with missing traces and spikes, by curvelets.
input: gather.segy
output: gather-full.segy

method: curvelet
norm: l0
sigma: auto   # find the spikes; 1% would give the ball that fraction of the samples
