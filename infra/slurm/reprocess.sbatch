#!/usr/bin/env bash
# Computes a period again: sbatch infra/slurm/reprocess.sbatch sodarflow.yaml 2023-01-01 2024-01-01
# This job only steers. If it runs out of time, what is finished is kept.
#SBATCH --job-name=sodarflow
#SBATCH --cpus-per-task=1
#SBATCH --mem=4G
#SBATCH --time=04:00:00
set -euo pipefail
sodarflow run --config "$1" --from "$2" --to "$3" --force
