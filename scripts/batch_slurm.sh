#!/usr/bin/env bash
# Submit a job as three SLURM steps: slice, an array of shards, and assemble.
# Usage: batch_slurm.sh INPUT OUTPUT SHARDS [options of 'seisrecon slice']
# Submit it again to resume. seisrecon reads its cores and memory from SLURM.
set -euo pipefail

case ${1:-} in
--step) # inside an allocation
    shift
    exec seisrecon "$@"
    ;;
--shard)
    exec seisrecon solve --shard "$SLURM_ARRAY_TASK_ID/$2" -- "$3"
    ;;
esac

input=$1 output=$2 shards=$3
shift 3
work=$output.work
submit() {
    sbatch --parsable --cpus-per-task="${CORES:-8}" --mem="${MEMORY:-16G}" \
        --time="${TIME:-04:00:00}" --kill-on-invalid-dep=yes "$@" | cut -d';' -f1
}

sliced=$(submit "$0" --step slice "$@" -- "$input" "$work")
solved=$(submit --dependency="afterok:$sliced" --array="0-$((shards - 1))" "$0" --shard "$shards" "$work")
submit --dependency="afterok:$solved" "$0" --step assemble -- "$work" "$output"
