# A rule's output is only a marker. Its stores lie outside, where Snakemake cannot delete them
# after a failure. The marker's name is a hash of the work. A rule that runs again for
# any other reason, such as a time stamp, finds its chunks stored and computes nothing.


rule condition:
    """Find parameter samples that agree with the data."""
    input:
        study.before("condition"),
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
        study.before("replicates"),
    output:
        study.marker("replicates"),
    log:
        study.log("replicates"),
    threads: study.threads
    shell:
        study.command("replicates")
