if "download" in study.markers:

    rule download:
        """Fetch the study's published data into the cache, and check their SHA-256."""
        output:
            study.marker("download"),
        log:
            study.log("download"),
        localrule: True  # compute nodes are often offline
        shell:
            study.command("download")
