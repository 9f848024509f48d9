"""Limits on inputs. Each is far above real use, and is checked before memory is spent."""

STUDY_BYTES = 1_000_000
YAML_DEPTH = 30
YAML_VALUES = 200_000  # with every alias expanded
TABLE_BYTES = 50_000_000  # for a workbook, also unpacked
TABLE_ROWS = 500_000
TABLE_COLUMNS = 2_000
PROCEDURES = 1_000_000
SCENARIOS = 1_000
REPLICATES = 1_000_000
PROJECTION_YEARS = 500
HISTORY_YEARS = 500
REGIONS = 30
GEARS = 30
CLASSES = 400  # size bins or quarterly ages
SAMPLE = 100_000  # fish measured in a year; a larger share of the catch is cut to this
REPORT_BYTES = 500_000_000  # of an assessment's file, unpacked
REPORT_TABLE_BYTES = 120_000_000  # of those of its tables that are read
ASSESSMENT_STEPS = 2_000  # its own years, with its forecast
ASSESSMENT_CELLS = 12_000_000  # in any one of its tables
RUNS = 10_000  # of a grid, or iterations of an FLStock
R_BYTES = 150_000_000  # of a file saved by R, unpacked
