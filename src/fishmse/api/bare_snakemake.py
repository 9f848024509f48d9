"""A run that Snakemake itself drives, from its own command line."""

import argparse
import atexit
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from fishmse.api.checking import prepare
from fishmse.api.running import new_run
from fishmse.common.document import Document
from fishmse.common.errors import FishmseError
from fishmse.common.notes import labelled
from fishmse.execution.clusters.profile import ClusterSettings, Profile
from fishmse.execution.environment import RUN_VARIABLE
from fishmse.execution.events import Listener
from fishmse.execution.progress import say
from fishmse.execution.run_record import drop_false_markers, holding
from fishmse.execution.snakefile import Workflow
from fishmse.execution.stage_server import serving
from fishmse.store.folder import Folder


class DirectRun(Workflow):
    """Besides a study's keys, the configuration may hold those that are flags of `fishmse run`."""

    def __init__(self, workflow: Any) -> None:
        self._stack, self._started = ExitStack(), False
        with _reported():
            study, settings = _configuration(workflow.config_settings)
            out, data = settings.pop("out", None), settings.pop("data_dir", None)
            mixed = str(settings.pop("allow_mixed_versions", False)).lower() == "true"
            prepared = prepare(settings.pop("study", study), None, data, settings)
            for note in prepared.notes:
                say(labelled(note))
            # As it was given, since Snakemake knows a target only by that spelling.
            folder = Folder(Path(str(out or f"results/{prepared.plan.experiment.study.name}")))
            self._run = new_run(replace(prepared, folder=folder), _cluster(), mixed)
            folder.check_writable()
            drop_false_markers(folder, prepared.plan.markers)
        super().__init__(
            workflow, folder.path, prepared.plan.markers, self._run.request.cluster.kind
        )
        atexit.register(self._at_exit)

    def start(self) -> None:
        self._started = True
        run, shared = self._run.request.run, self.markers if self._workflow.local_exec else {}
        with _reported():
            self._stack.enter_context(holding(self._run))
        cores = self._workflow.resource_settings.cores or 1
        server = serving(self._run.folder, shared, run, Path.cwd(), cores)
        os.environ.update(self._stack.enter_context(server))
        os.environ.update({RUN_VARIABLE: run, "FISHMSE_FOLDER": str(self.folder)})
        super().start()

    def finish(self) -> None:
        for event in Listener(self._run.folder).events():
            if event["kind"] != "done":
                say(f"{event['kind']}: {event['text']}")
        self._stack.close()

    def _at_exit(self) -> None:
        """Snakemake calls no hook when it has nothing to do, but run.json should say so."""
        executed = self._workflow.executor_plugin is not None and not self._workflow.dryrun
        if (
            executed
            and not self._started
            and all(map(self._run.folder.marker, self.markers.values()))
        ):
            try:
                self._stack.enter_context(holding(self._run))
            except FishmseError as error:
                say(f"note: {error}")
        self._stack.close()


@contextmanager
def _reported() -> Iterator[None]:
    try:
        yield
    except FishmseError as error:
        say(f"error: {error}")
        sys.stdout.flush()
        os._exit(error.exit_status)  # Snakemake would wrap any exception in a traceback


def _configuration(given: Any) -> tuple[str, dict[str, Any]]:
    """The study, and dotted overrides of it.

    Files are read again here, since Snakemake's YAML 1.1 makes text of 1e6 and false of NO. A file
    with a `model.class` is a whole study; any other is merged into the one before, or the example.
    """
    study = "example"
    overrides: dict[str, Any] = {}
    for path in given.configfiles:
        values = Document.read(Path(path)).values
        if isinstance(values.get("model"), dict) and "class" in values["model"]:
            study, overrides = str(path), {}
        else:
            overrides |= _dotted(values)
    return study, overrides | _dotted(given.config)


def _dotted(values: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in values.items():
        # A prior, or an entry that names its class, replaces the old one whole.
        whole = (
            not isinstance(value, Mapping)
            or not value
            or "class" in value
            or prefix == "model.priors."
        )
        flat |= {f"{prefix}{key}": value} if whole else _dotted(value, f"{prefix}{key}.")
    return flat


def _cluster() -> ClusterSettings:
    """From the cluster.yaml of the last profile named that has one."""
    from snakemake.cli import get_profile_dir

    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--profile", action="append")
    names = parser.parse_known_args()[0].profile or [os.environ.get("SNAKEMAKE_PROFILE")]
    for name in reversed(names):
        found = get_profile_dir(name) if name and name != "none" else None
        if found and (found[0] / "cluster.yaml").is_file():
            return Profile.read(found[0]).cluster
    return ClusterSettings()
