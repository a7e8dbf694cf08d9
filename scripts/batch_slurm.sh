#!/usr/bin/env bash
# Submit a job to SLURM: slice, solve and assemble, each as an array of shards.
# Usage: batch_slurm.sh JOB SHARDS [options of 'seisrecon run']    (the job needs a work folder)
#    or: batch_slurm.sh INPUT OUTPUT SHARDS [options of 'seisrecon slice']
# Submit it again to resume. CORES, MEMORY and TIME size each allocation, and seisrecon reads its
# cores and memory from SLURM. It prints the number of the last job.
set -euo pipefail

case ${1:-} in # inside an allocation
--step) exec seisrecon "${@:2}" ;;
--shards) exec seisrecon "$3" --shard "$SLURM_ARRAY_TASK_ID/$2" "${@:4}" ;;
esac

if [[ ! ${2:-} =~ ^[1-9][0-9]*$ && ! ${3:-} =~ ^[1-9][0-9]*$ ]]; then
    sed -n 's/^# //; 3,4p' "$0" >&2
    exit 2
elif [[ $2 =~ ^[1-9][0-9]*$ ]]; then
    shards=$2 job=("${@:3}" -- "$1")
    slice=(run --step slice "${job[@]}")
    solve=(run --step solve "${job[@]}")
    assemble=(run --step assemble "${job[@]}")
else
    shards=$3 work=$2.work
    slice=(slice "${@:4}" -- "$1" "$work")
    solve=(solve -- "$work")
    assemble=(assemble -- "$work" "$2")
fi

submit() {
    sbatch --parsable --cpus-per-task="${CORES:-8}" --mem="${MEMORY:-16G}" \
        --time="${TIME:-04:00:00}" --kill-on-invalid-dep=yes "$@" | cut -d';' -f1
}

array() {
    submit --array="0-$((shards - 1))" "$@"
}

# Without --shard, slice and assemble finish their step, and do whatever a lost shard has left.
shared=$(array "$0" --shards "$shards" "${slice[@]}")
sliced=$(submit --dependency="afterany:$shared" "$0" --step "${slice[@]}")
solved=$(array --dependency="afterok:$sliced" "$0" --shards "$shards" "${solve[@]}")
written=$(array --dependency="afterok:$solved" "$0" --shards "$shards" "${assemble[@]}")
submit --dependency="afterok:$solved,afterany:$written" "$0" --step "${assemble[@]}"
