#!/usr/bin/env bash
# Solve a job in several processes of one core each. Run it again to resume.
# Usage: batch_xargs.sh JOB PROCESSES [options of 'seisrecon run']    (the job needs a work folder)
#    or: batch_xargs.sh INPUT OUTPUT PROCESSES [options of 'seisrecon slice']
set -euo pipefail

if [[ $2 =~ ^[0-9]+$ ]]; then
    processes=$2 job=("${@:3}" -- "$1")
    slice=(run --step slice "${job[@]}")
    solve=(run --step solve --set jobs=1 "${job[@]}")
    assemble=(run --step assemble "${job[@]}")
else
    processes=$3 work=$2.work
    slice=(slice "${@:4}" -- "$1" "$work")
    solve=(solve --jobs 1 -- "$work")
    assemble=(assemble -- "$work" "$2")
fi

seisrecon "${slice[@]}"
seq 0 $((processes - 1)) |
    xargs -P "$processes" -I @I@ seisrecon "${solve[0]}" --shard "@I@/$processes" "${solve[@]:1}"
seisrecon "${assemble[@]}"
