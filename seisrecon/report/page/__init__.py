"""The QC page, drawn from the input and the written output.

`files` is what a run hands over, `displays` picks and reads the traces, and `document` draws them.
Only `document` and what it alone imports need matplotlib.
"""
