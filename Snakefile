# snakemake --cores 2                                          the example
# snakemake --cores 2 --configfile config/skipjack-2015.yaml --config data_dir=FOLDER out=FOLDER
# snakemake --profile profiles/slurm

import os

from fishmse.execution.environment import RUN_VARIABLE
from fishmse.execution.snakefile import Workflow

if RUN_VARIABLE in os.environ:
    study = Workflow.under_way(workflow)
else:
    from fishmse.api.bare_snakemake import DirectRun

    study = DirectRun(workflow)


rule all:
    input:
        [study.marker(stage) for stage in study.markers],


include: "workflow/rules/data.smk"
include: "workflow/rules/operating_model.smk"
include: "workflow/rules/indicators.smk"
include: "workflow/rules/procedures.smk"
include: "workflow/rules/report.smk"


onstart:
    study.start()


onsuccess:
    study.finish()


onerror:
    study.finish()
