if "indicators" in study.markers:

    rule indicators:
        """Evaluate the indicators on the cases' histories, fit the trees, and publish both."""
        input:
            study.before("indicators"),
        output:
            study.marker("indicators"),
        log:
            study.log("indicators"),
        threads: study.threads
        shell:
            study.command("indicators")
