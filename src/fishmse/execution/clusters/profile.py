"""A profile: Snakemake's config.yaml, and beside it cluster.yaml, which says where Dask runs."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

import psutil
from pydantic import AfterValidator, Field, model_validator

from fishmse.common.document import Document
from fishmse.common.errors import InputError, suggest
from fishmse.common.notes import listed
from fishmse.common.resources import PROFILES
from fishmse.common.settings import Count, Name, Positive, SettingError, Settings

LONG = 60.0  # seconds of work for one core


def _matching(pattern: str, form: str) -> AfterValidator:
    def check(text: str) -> str:
        if not re.fullmatch(pattern, text):
            raise ValueError(f"should be {form}, not '{text}'")
        return text

    return AfterValidator(check)


Memory = Annotated[str, _matching(r"[1-9][0-9]*[MGT]i?B?", "like 500MB or 8GB")]
Walltime = Annotated[
    str, _matching(r"([0-9]+-)?[0-9]+(:[0-9]+){0,2}", "like 04:00:00 or 2-00:00:00")
]
Word = Annotated[str, _matching(r"[^\s'\"]+", "one word")]


def _followable(directive: str) -> str:
    for word in directive.split():
        if re.match(r"--clusters?(=|$)|-M", word):
            raise ValueError("would hide the jobs from squeue; export SBATCH_CLUSTERS instead")
        if re.match(r"--array(=|$)|--wait$|-a|-W", word):
            raise ValueError(f"cannot be {word}: fishmse queues and follows single jobs itself")
    return directive


Directive = Annotated[
    str,
    _matching(r"-.+", "one line of sbatch options, like --qos=long"),
    AfterValidator(_followable),
]


class DriverJob(Settings):
    memory: Memory = Field("4GB", description="Of the job that `fishmse submit` queues.")
    walltime: Walltime = Field(
        "1-00:00:00", description="When it nears this, it queues a successor."
    )
    partition: Word | None = Field(None, description="Default: the workers'.")
    directives: list[Directive] = Field([], description="Further sbatch options.")


class ClusterSettings(Settings):
    kind: Literal["local", "slurm", "slurm-node", "scheduler"] = Field(
        "local", description="Where Dask's workers run."
    )
    processes: Count | None = Field(
        None,
        description="Worker processes on a machine or in a job. Default: one for 4 cores, but one "
        "a core for a long run on this machine, if each can have 1 GB.",
    )
    workers: Count = Field(4, description="slurm: the most worker jobs at once.")
    cores: Count = Field(4, description="slurm: of each worker job.")
    memory: Memory = Field("4GB", description="slurm: of each worker job.")
    walltime: Walltime = Field("04:00:00", description="slurm: of each worker job.")
    account: Word | None = Field(None, description="slurm: to charge.")
    partition: Word | None = Field(None, description="slurm: to queue in.")
    interface: Word | None = Field(
        None,
        description="slurm: the network interface, such as ib0. Default: the one that leads to the nodes.",
    )
    prologue: list[str] = Field([], description="slurm: shell lines that begin every job.")
    directives: list[Directive] = Field(
        [], description="slurm: further sbatch options for workers."
    )
    connect_timeout: Positive = Field(
        300, description="Seconds for a running job, or the named scheduler, to supply a worker."
    )
    call_timeout: Positive = Field(
        3600, description="Seconds for one call of your own procedure or statistic to return."
    )
    driver: DriverJob = Field(DriverJob(), description="slurm: the job of `fishmse submit`.")
    address: Name | None = Field(None, description="scheduler: such as tls://host:8786.")
    tls_ca_file: str | None = Field(None, description="scheduler: its certificate authority.")
    tls_cert: str | None = Field(None, description="scheduler: the client's certificate.")
    tls_key: str | None = Field(None, description="scheduler: the client's key.")

    @model_validator(mode="after")
    def _check(self) -> "ClusterSettings":
        if (self.kind == "scheduler") != bool(self.address):
            raise SettingError("goes with `kind: scheduler`, which needs one", "address")
        if self.kind == "slurm" and self.cores % (self.processes or 1):
            raise SettingError(f"should divide the {self.cores} cores", "processes")
        return self

    def for_work(self, core_seconds: float, cores: int) -> "ClusterSettings":
        """Processes take seconds to start, but do not wait for each other as threads do."""
        roomy = psutil.virtual_memory().available > cores * 1e9 and "SLURM_JOB_ID" not in os.environ
        if self.kind == "local" and not self.processes and core_seconds > LONG and roomy:
            return self.model_copy(update={"processes": cores})
        return self

    def split(self, cores: int) -> tuple[int, int]:
        """Processes, and threads in each. Past four threads, Python's lock holds them back."""
        if self.processes:
            processes = min(self.processes, cores)
            return processes, cores // processes
        threads = next(n for n in (4, 3, 2, 1) if cores % n == 0)
        return cores // threads, threads


@dataclass(frozen=True)
class Profile:
    path: Path
    cluster: ClusterSettings

    @property
    def notes(self) -> list[str]:
        """With no `kind`, a profile that was written for SLURM would run on the login node."""
        given = self.cluster.model_fields_set
        if "kind" in given or not (idle := sorted(given - {"processes", "call_timeout"})):
            return []
        return [
            f"{self.path / 'cluster.yaml'} has no `kind`, so the workers run on this machine, in "
            f"spite of its {listed(idle)}. For a cluster, add `kind: slurm`"
        ]

    @classmethod
    def find(cls, name: str, study_folder: Path) -> "Profile":
        """A path, or a name in `profiles/`: beside the study, else here, else built in."""
        homes = [study_folder / "profiles", Path("profiles"), PROFILES]
        for path in (Path(name).expanduser(), *(home / name for home in homes)):
            if (path / "cluster.yaml").is_file():
                return cls.read(path)
        known = sorted({p.parent.name for home in homes for p in home.glob("*/cluster.yaml")})
        raise InputError(
            f"--profile {name}: no such folder holds a cluster.yaml; {suggest(name, known)}"
        )

    @classmethod
    def read(cls, path: Path) -> "Profile":
        path = path.absolute()
        document = Document.read(path / "cluster.yaml")
        with document.errors():
            cluster = ClusterSettings.model_validate(document.values)
            files = {}
            for key in ("tls_ca_file", "tls_cert", "tls_key"):
                if given := getattr(cluster, key):
                    files[key] = str(path / Path(given).expanduser())
                    if not Path(files[key]).is_file():
                        raise SettingError(f"there is no file {files[key]}", key)
        return cls(path, cluster.model_copy(update=files))
