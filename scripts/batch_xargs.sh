#!/usr/bin/env bash
# Run a job in several processes of one core each. Run it again to resume.
# Usage: batch_xargs.sh JOB PROCESSES [options of 'seisrecon run']    (the job needs a work folder)
#    or: batch_xargs.sh INPUT OUTPUT PROCESSES [options of 'seisrecon slice']
set -euo pipefail

if [[ $2 =~ ^[0-9]+$ ]]; then
    processes=$2 job=("${@:3}" -- "$1")
    slice=(run --step slice "${job[@]}")
    solve=(run --step solve "${job[@]}")
    assemble=(run --step assemble "${job[@]}")
else
    processes=$3 work=$2.work
    slice=(slice "${@:4}" -- "$1" "$work")
    solve=(solve -- "$work")
    assemble=(assemble -- "$work" "$2")
fi

in_shards() {
    seq 0 $((processes - 1)) |
        xargs -P "$processes" -I @I@ seisrecon "$1" --jobs 1 --shard "@I@/$processes" "${@:2}"
}

# Without --shard, slice and assemble finish their step, and report any fault of their shards.
in_shards "${slice[@]}" >/dev/null || true
seisrecon "${slice[@]}"
in_shards "${solve[@]}"
in_shards "${assemble[@]}" || true
seisrecon "${assemble[@]}"
