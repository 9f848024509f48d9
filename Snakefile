# snakemake --cores 2                                          the example
# snakemake --cores 2 --configfile config/skipjack-2015.yaml --config data_dir=FOLDER out=FOLDER
# snakemake --profile profiles/slurm

from fishmse.pipeline.snakefile import Workflow

study = Workflow(workflow)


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
