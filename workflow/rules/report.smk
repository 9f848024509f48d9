rule report:
    """Choose among the procedures, and write the page, its tables and its figures."""
    input:
        study.before("report"),
    output:
        study.marker("report"),
    log:
        study.log("report"),
    threads: 1
    shell:
        study.command("report")
