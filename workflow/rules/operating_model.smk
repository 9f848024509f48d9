# A rule's output is only a marker. Its stores lie outside, where Snakemake cannot delete them
# after a failure. The marker's name is a hash of the work, so time stamps need not count (ancient).


rule condition:
    """Find parameter samples that agree with the data."""
    input:
        ancient(study.before("condition")),
    output:
        study.marker("condition"),
    log:
        study.log("condition"),
    threads: study.threads
    shell:
        study.command("condition")


rule replicates:
    """Give each sample its history, reference points and future recruitment."""
    input:
        ancient(study.before("replicates")),
    output:
        study.marker("replicates"),
    log:
        study.log("replicates"),
    threads: study.threads
    shell:
        study.command("replicates")
