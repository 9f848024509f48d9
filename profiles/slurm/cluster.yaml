# The run queues Dask workers as SLURM jobs, which serve all its stages. Nothing here can change a result.
kind: slurm
account: null
partition: null
workers: 4  # the most jobs at once
cores: 4  # of each job
memory: 4GB  # of each job: allow 1 GB a core
walltime: "04:00:00"  # a job that runs out is replaced, so short ones are fine
interface: null  # such as ib0; by default, the one that leads to the compute nodes
prologue: []  # such as ["module load python/3.12"]
directives: []  # such as ["--qos=short"]
connect_timeout: 300  # seconds for a running job to reach the scheduler
driver:  # the one small job that `fishmse submit` queues
  memory: 4GB
  walltime: "1-00:00:00"  # when it nears this, it queues a successor
