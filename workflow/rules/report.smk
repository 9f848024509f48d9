rule report:
    """Choose among the procedures, and write the page, its tables and its figures."""
    input:
        study.before("report"),
    output:
        study.marker("report"),
    log:
        study.log("report"),
    threads: study.threads
    shell:
        study.command("report")
