#!/bin/bash
# With raymd installed in an environment on shared storage, and that environment active:
#   sbatch cluster/slurm.sbatch problem.toml /shared/run [further flags of resume]
# Submitted again, it goes on with the run.
#SBATCH --job-name=raymd
#SBATCH --nodes=3
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=8
#SBATCH --time=01:00:00
#SBATCH --signal=B:TERM@60
set -euo pipefail
problem=$1 out=$2
shift 2

RAY_AUTH_TOKEN=$(python -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0
export RAYMD_SHIPPED=1 RAYMD_WAIT_FOR_CPUS=300

# This script runs on the first node. Ray would count all CPUs of a node, not just those allotted.
head=$(hostname --ip-address | cut -d' ' -f1)
port=$((20000 + SLURM_JOB_ID % 10000))
ray start --head --node-ip-address "$head" --port "$port" --include-dashboard=false \
    --num-cpus $((SLURM_CPUS_PER_TASK - 1)) --temp-dir "/tmp/ray-$SLURM_JOB_ID"
if ((SLURM_JOB_NUM_NODES > 1)); then
    others=$((SLURM_JOB_NUM_NODES - 1))
    # srun does not inherit the job's CPUs a task.
    srun --nodes "$others" --ntasks "$others" --exclude "$SLURMD_NODENAME" \
        --cpus-per-task "$SLURM_CPUS_PER_TASK" \
        ray start --address "$head:$port" --num-cpus "$SLURM_CPUS_PER_TASK" --block &
fi

# exec, so that Slurm's warning signal reaches raymd. Slurm ends Ray with the job; `ray stop` and
# `ray symmetric-run` would also end other jobs' Ray processes on a shared node.
flags=(--address "$head:$port" --workers $((SLURM_JOB_NUM_NODES * SLURM_CPUS_PER_TASK - 1)) "$@")
if [[ -e $out/options.json ]]; then
    exec raymd resume "$out" "${flags[@]}"
fi
exec raymd solve "$problem" --out "$out" "${flags[@]}"
