# Snakemake reads this for every run of the workflow.
nolock: true  # fishmse's own lock dies with its holder, so there is never one to clear
ignore-incomplete: true  # a marker is written last and atomically, so it is never incomplete
rerun-triggers: [mtime]  # every other reason to rerun is in the markers' names
scheduler: greedy  # the stages form a chain, so there is nothing to optimise
drop-metadata: true
