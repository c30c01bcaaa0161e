#!/bin/bash
# Runs a study as a SLURM job array and then merges it. Nothing stays running on the login node.
#
#   bash array.sh STUDY.toml STORE N          all N shards, then the merge
#   bash array.sh STUDY.toml STORE N 3,7      only these shards, which resume; then the merge again
#
# Run it where `sweep` is on the PATH. The shards and the logs go to the folder STORE.shards.
set -euo pipefail

cores=${CORES:-8}
shard_options=(--cpus-per-task="$cores" --mem="${MEMORY:-16G}" --time="${WALLTIME:-04:00:00}")
merge_options=(--mem=2G --time=01:00:00)
# SBATCH_PARTITION and SBATCH_ACCOUNT in the environment apply to both.

if (($# < 3 || $# > 4)) || [[ ! $3 =~ ^[1-9][0-9]*$ ]]; then
  echo "Usage: bash array.sh STUDY.toml STORE N [SHARDS]" >&2
  exit 2
fi
study=$1 store=${2%/} count=$3 tasks=${4:-1-$3}
shards=$store.shards
logs=${shards//%/%%}

# Submits the script on standard input, and prints the job's id. A site's greeting may hold any numbers, so only
# SLURM's own answer counts, or else a line that is an id alone.
submit() {
  local output ids
  output=$(sbatch "$@") || return
  ids=$(sed -nE 's/.*Submitted batch job ([0-9]+).*/\1/p' <<<"$output" | sort -u)
  [[ -n $ids ]] || ids=$(sed -nE 's/^ *([0-9]+)(;[^ ]+)? *$/\1/p' <<<"$output" | sort -u)
  if [[ ! $ids =~ ^[0-9]+$ ]]; then
    printf 'sbatch did not name exactly one job. Look for it with squeue. It printed:\n%s\n' "$output" >&2
    return 1
  fi
  echo "$ids"
}

# A mistake in the study shows now, and not after hours in the queue.
sweep run "$study" --out "$store" --dry-run
mkdir -p -- "$shards"

# The names travel in the environment, so that no shell reads them.
export POLESWEEP_STUDY=$study POLESWEEP_STORE=$store POLESWEEP_COUNT=$count POLESWEEP_CORES=$cores

array=$(
  submit --export=ALL --job-name=polesweep --array="$tasks" --output="$logs/%a-%A.log" \
    "${shard_options[@]}" <<'SCRIPT'
#!/bin/bash
exec sweep run "$POLESWEEP_STUDY" --shard "$SLURM_ARRAY_TASK_ID/$POLESWEEP_COUNT" --workers "$POLESWEEP_CORES" \
  --out "$POLESWEEP_STORE.shards/$SLURM_ARRAY_TASK_ID-of-$POLESWEEP_COUNT.zarr"
SCRIPT
)

# After any ending, since the merge is what says which shards are missing or unfinished. It then fails.
merge=$(
  submit --export=ALL --job-name=polesweep-merge --dependency="afterany:$array" \
    --output="$logs/merge-%j.log" "${merge_options[@]}" <<'SCRIPT'
#!/bin/bash
exec sweep merge "$POLESWEEP_STORE.shards"/*.zarr --out "$POLESWEEP_STORE" --require-complete
SCRIPT
)
echo "The shards are job $array. Job $merge then merges them, and reports in $shards/merge-$merge.log."
