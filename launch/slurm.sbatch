#!/bin/bash
# Runs a scenario with one host on each node, from a folder that all the nodes share:
#   sbatch --nodes 3 --cpus-per-task 8 launch/slurm.sbatch launch/van_der_pol.toml
# `pidsync` must be on the PATH. Further arguments go to `pidsync run`.
#SBATCH --job-name=pidsync
#SBATCH --ntasks-per-node=1
#SBATCH --time=00:30:00
# A node or a host that fails is for the scenario's on_agent_loss to deal with, not for Slurm.
#SBATCH --no-kill
set -euo pipefail

port=$((20000 + SLURM_JOB_ID % 10000))
# NodeAddr is by default a node's name, which on that node itself may resolve to loopback. So the
# hosts are given the address from which this node reaches another.
address=127.0.0.1
other=$(scontrol show hostnames "$SLURM_JOB_NODELIST" | grep -vxF "$SLURMD_NODENAME" | sed -n 1p) || true
if [ -n "$other" ]; then
    other=$(scontrol show node "$other" | sed -n 's/.*NodeAddr=\([^ ]*\).*/\1/p')
    other=$(getent ahostsv4 "$other" | sed -n '1s/ .*//p')
    address=$(PATH=$PATH:/usr/sbin:/sbin ip -4 route get "$other" | sed -n 's/.* src \([^ ]*\).*/\1/p')
fi
keys=$(mktemp -d "$PWD/.pidsync-keys.XXXXXX")
trap 'rm -rf "$keys"' EXIT
pidsync keygen "$keys" --host node >/dev/null

srun --ntasks="$SLURM_JOB_NUM_NODES" --cpus-per-task="${SLURM_CPUS_PER_TASK:-1}" --cpu-bind=none \
    --no-kill --kill-on-bad-exit=0 --wait=0 \
    pidsync host --join "$address:$port" --key "$keys/node.key" &
pidsync run "$@" --listen "0.0.0.0:$port" --expect-hosts "$SLURM_JOB_NUM_NODES" --keys "$keys"
wait
