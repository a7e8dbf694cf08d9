"""From the tasks' results to the output and its report. Start at `stages.py`."""
