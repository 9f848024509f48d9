if "tune" in study.markers:

    rule tune:
        """Find the parameter values at which MPs meet their targets."""
        input:
            study.before("tune"),
        output:
            study.marker("tune"),
        log:
            study.log("tune"),
        threads: study.threads
        shell:
            study.command("tune")


rule evaluate:
    """Run every procedure on every replicate of every scenario."""
    input:
        study.before("evaluate"),
    output:
        study.marker("evaluate"),
    log:
        study.log("evaluate"),
    threads: study.threads
    shell:
        study.command("evaluate")


rule summarise:
    """Compute the statistics, and publish the cube, its summary and the diagnostics."""
    input:
        study.before("summarise"),
    output:
        study.marker("summarise"),
    log:
        study.log("summarise"),
    threads: study.threads
    shell:
        study.command("summarise")
