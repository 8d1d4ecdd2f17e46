#!/usr/bin/env bash
# The cold front on 2,048 cells. At its time limit it saves its state and requeues itself.
#
#     stiv example front > front.toml && sbatch front.slurm
#
#SBATCH --job-name=stiv-front
#SBATCH --nodes=1
#SBATCH --ntasks=16
#SBATCH --time=01:00:00
#SBATCH --signal=TERM@120
#SBATCH --requeue
#SBATCH --open-mode=append

# Activate your environment here. srun must be able to start the MPI that mpi4py uses: --mpi=pmi2
# suits MPICH, and --mpi=pmix suits Open MPI. The SIGTERM two minutes before the limit makes the run
# save a checkpoint. Slurm requeues only a job that it has preempted, so this one asks for itself.
export OMP_NUM_THREADS=1
out=results/front-2048
started=$(date +%s)

srun --mpi=pmi2 --cpu-bind=cores stiv run front.toml --out "$out" --resume \
    --set mesh.cells=2048 --set solver.diagnostics=false && exit

grep -q '"status": "interrupted by SIGTERM' "$out/summary.json" &&
    [ "$(date -r "$out/summary.json" +%s)" -ge "$started" ] && scontrol requeue "$SLURM_JOB_ID"
