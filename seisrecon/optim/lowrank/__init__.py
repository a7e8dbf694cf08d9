"""Low-rank completion with the residual in a ball: the paper's Algorithm 4 and its fast form."""
