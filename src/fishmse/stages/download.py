"""The `download` rule: fetches the study's published data, and checks them."""

from pathlib import Path

from fishmse.execution.stage_process import Result
from fishmse.stages.context import Stage
from fishmse.tables import files


def run(stage: Stage) -> Result:
    experiment = stage.plan.experiment
    files.download(experiment.files)
    for note in experiment.check_data():
        stage.reporter.send("note", note)
    return [Path(file.path) for file in experiment.files if file.url], {}
