#!/usr/bin/env bash
# Submit one analysis to Slurm as dependent jobs, with the screen as a job array.
#
#     configs/submit.sh CONFIG SHARDS [TAU ...]
#
# Each TAU is fitted in its own job; with none, one job fits those of the config. CPUS sets the
# cores of each job, and SBATCH_MEM_PER_NODE, SBATCH_TIMELIMIT, SBATCH_PARTITION and SBATCH_ACCOUNT
# beat the defaults below. After a failure, ONLY=2,5 submits just those shards again.
#
#SBATCH --mem=8G
#SBATCH --time=4:00:00
#SBATCH --kill-on-invalid-dep=yes
set -euo pipefail

# Each job is this script again, so that arguments reach kiqr without passing through a shell.
case ${1:-} in
--job) exec kiqr "${@:2}" ;;
--shard-of) exec kiqr screen --shard "$SLURM_ARRAY_TASK_ID/$2" "${@:3}" ;;
esac

if [[ ! ${2:-} =~ ^[1-9][0-9]*$ ]]; then
    echo "Usage: $0 CONFIG SHARDS [TAU ...]" >&2
    exit 2
fi
config=$1 shards=$2
shift 2
kiqr status --config "$config" --quiet >/dev/null # finds a mistake before it waits in the queue
mkdir -p logs

# submit NAME AFTER ARGUMENT...: queue a job that waits for the jobs AFTER, and print its ID.
submit() {
    local name=$1 after=$2 id
    shift 2
    id=$(sbatch --parsable --job-name="kiqr-$name" --output='logs/%x-%j.log' \
        --cpus-per-task="${CPUS:-4}" ${after:+"--dependency=afterok:$after"} \
        "$@" --config "$config") || return
    echo "$name: job $id" >&2
    echo "${id%%;*}"
}

cohort=$(submit cohort "" "$0" --job run --until pca)
array=$(submit shard "$cohort" --array="${ONLY:-1-$shards}" "$0" --shard-of "$shards")
gather=$(submit gather "$array" "$0" --job screen --gather)
prior=$(submit prior "$gather" "$0" --job run --until prior)
fits="" taus=()
for tau; do
    fits+=:$(submit fit "$prior" "$0" --job fit --tau "$tau")
    taus+=(--tau "$tau")
done
if [[ -n $fits ]]; then
    submit report "${fits#:}" "$0" --job report "${taus[@]}"
else
    submit fit "$prior" "$0" --job run
fi >/dev/null
