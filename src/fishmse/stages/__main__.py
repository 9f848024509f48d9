"""The process that does a run's stages. `execution.stage_process` gives its arguments."""

from fishmse.execution.stage_process import main
from fishmse.stages.graph import perform

if __name__ == "__main__":
    main(perform)
