#!/usr/bin/env bash
# Submit one analysis to Slurm as dependent jobs.
#
#     configs/submit.sh CONFIG SHARDS [TAU ...]
#
# SHARDS divides the screen's SNPs; with many traits, it divides the traits of the screen, the
# signals and the fits. Each TAU is fitted on its own; with none, those of the config go together.
# CPUS sets the cores of each job, and SBATCH_MEM_PER_NODE, SBATCH_TIMELIMIT, SBATCH_PARTITION and
# SBATCH_ACCOUNT beat the defaults below. After a failure, ONLY=2,5 submits just those shards of
# the screen again, and then what follows.
#
#SBATCH --mem=8G
#SBATCH --time=4:00:00
#SBATCH --kill-on-invalid-dep=yes
set -euo pipefail

# Each job is this script again, so that arguments reach kiqr without passing through a shell.
case ${1:-} in
--job) exec kiqr "${@:2}" ;;
--shard-of) exec kiqr "${@:3}" --shard "$SLURM_ARRAY_TASK_ID/$2" ;;
esac

if [[ ! ${2:-} =~ ^[1-9][0-9]*$ ]]; then
    echo "Usage: $0 CONFIG SHARDS [TAU ...]" >&2
    exit 2
fi
config=$1 shards=$2
shift 2
taus=("${@/#/--tau=}")
# The jobs are parts of this plan. Asking for it also finds a mistake before it waits in the queue.
plan=$(kiqr run --dry-run --config "$config" ${1+"${taus[@]}"})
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

if grep -q '^kiqr screen .*--traits ' <<<"$plan"; then
    over_traits=(--array="1-$shards" "$0" --shard-of "$shards")
else
    over_traits=("$0" --job)
fi

last=$(submit cohort "" "$0" --job run --until pca)
last=$(submit shard "$last" --array="${ONLY:-1-$shards}" "$0" --shard-of "$shards" screen)
last=$(submit gather "$last" "$0" --job screen --gather)
if grep -q '^kiqr prior ' <<<"$plan"; then
    last=$(submit prior "$last" "$0" --job run --only prior)
fi
last=$(submit signals "$last" "${over_traits[@]}" run --only signals)
fits=""
for tau in "${@:-}"; do
    fits+=:$(submit fit "$last" "${over_traits[@]}" run --only fit ${tau:+"--tau=$tau"})
done
submit report "${fits#:}" "$0" --job run --only report,predict ${1+"${taus[@]}"} >/dev/null
