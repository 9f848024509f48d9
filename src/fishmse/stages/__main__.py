"""A rule's command: `python -m fishmse.stages STAGE FOLDER CORES`."""

from fishmse.execution.stage_process import main
from fishmse.stages.graph import perform

if __name__ == "__main__":
    main(perform)
