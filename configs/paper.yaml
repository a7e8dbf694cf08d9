# The paper's last experiment: one frequency slice with missing shots and outliers.
input: slice.h5
output: slice-full.h5

paper: true           # Algorithm 4 with none of our additions
norm: l0
sigma: 1%             # the paper knows how many outliers it added
rank: 75
iterations: 150
