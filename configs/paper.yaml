# The paper's last experiment: one frequency slice with missing shots and outliers.
input: slice.h5
output: slice-full.h5

norm: l0
sigma: 1%             # the paper knows how many outliers it added
matricization: sxrx
rank: 75
smooth: 0             # no common-offset prior
iterations: 150
blind: false
