"""What a run was asked to do, frozen when it starts, for its stages and workers to read."""

import uuid
from dataclasses import dataclass, field
from typing import Any

from fishmse.common.errors import FishmseError
from fishmse.execution.clusters.profile import ClusterSettings
from fishmse.store.files import read_json, write_json
from fishmse.store.folder import Folder


@dataclass(frozen=True)
class Request:
    source: dict[str, Any]  # where the settings came from
    experiment: dict[str, Any]  # the settings, resolved
    markers: dict[str, str]
    cluster: ClusterSettings
    allow_mixed_versions: bool = False
    run: str = field(default_factory=lambda: uuid.uuid4().hex[:12])

    def save(self, folder: Folder, driver: dict[str, Any]) -> None:
        saved = {
            "run": self.run,
            "driver": driver,
            "source": self.source,
            "experiment": self.experiment,
            "markers": self.markers,
            "cluster": self.cluster.model_dump(mode="json"),
            "allow_mixed_versions": self.allow_mixed_versions,
        }
        write_json(folder.state / "request.json", saved)

    @classmethod
    def read(cls, folder: Folder, run: str | None = None) -> "Request":
        """The folder's latest, which must be that of `run` if one is named."""
        saved = read_json(folder.state / "request.json")
        if saved is None or "experiment" not in saved:
            raise FishmseError(
                f"{folder.path}: no run has started here yet; one may be in the queue"
            )
        if run is not None and saved["run"] != run:
            raise FishmseError(f"{folder.path}: a later run has taken over")
        return cls(
            saved["source"],
            saved["experiment"],
            saved["markers"],
            ClusterSettings.model_validate(saved["cluster"]),
            saved["allow_mixed_versions"],
            saved["run"],
        )
