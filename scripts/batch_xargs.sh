#!/usr/bin/env bash
# Solve each frequency in a process of its own. Run it again to resume.
# Usage: batch_xargs.sh INPUT OUTPUT PROCESSES [options of 'seisrecon slice']
set -euo pipefail
input=$1 output=$2 processes=$3
shift 3
work=$output.work

seisrecon slice "$@" -- "$input" "$work"
seisrecon status --unsolved -- "$work" |
    xargs -P "$processes" -I @HERTZ@ seisrecon solve --jobs 1 --frequency @HERTZ@ -- "$work"
seisrecon assemble -- "$work" "$output"
