#!/bin/bash
# Runs a scenario with one host on each node, from a folder that all the nodes share:
#   sbatch --nodes 3 --cpus-per-task 8 launch/slurm.sbatch launch/van_der_pol.toml
# `pidsync` must be on the PATH. Further arguments go to `pidsync run`.
#SBATCH --job-name=pidsync
#SBATCH --ntasks-per-node=1
#SBATCH --time=00:30:00
set -euo pipefail

port=$((20000 + SLURM_JOB_ID % 10000))
# The node's address as Slurm knows it, since its own name may resolve to loopback.
address=$(scontrol show node "$SLURMD_NODENAME" | sed -n 's/.*NodeAddr=\([^ ]*\).*/\1/p')
keys=$(mktemp -d "$PWD/.pidsync-keys.XXXXXX")
trap 'rm -rf "$keys"' EXIT
pidsync keygen "$keys" --host node >/dev/null

srun --ntasks="$SLURM_JOB_NUM_NODES" --cpus-per-task="${SLURM_CPUS_PER_TASK:-1}" --cpu-bind=none \
    pidsync host --join "$address:$port" --key "$keys/node.key" &
pidsync run "$@" --listen "0.0.0.0:$port" --expect-hosts "$SLURM_JOB_NUM_NODES" --keys "$keys"
wait
