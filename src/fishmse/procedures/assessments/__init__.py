"""Models that procedures fit to their data. Each `_kernel` module is imported when first used."""
