"""What SLURM's manual allows, but the test cluster cannot be made to do."""

import pytest

from fishmse.common.errors import InputError
from fishmse.execution.clusters import commands
from fishmse.execution.clusters.profile import Profile
from fishmse.execution.clusters.slurm import HOPELESS


def test_the_queue_is_read_where_jobs_are_sent_and_without_ended_ones(tmp_path, monkeypatch):
    fake = tmp_path / "squeue"
    fake.write_text(
        '#!/bin/sh\necho "CLUSTER: far"\necho "1|PENDING|ReqNodeNotAvail, on $SLURM_CLUSTERS"\n'
        'echo "2|TIMEOUT|TimeLimit"\necho "3|SUSPENDED|None$SQUEUE_STATES"\necho "4|COMPLETING|None"\n'
    )
    fake.chmod(0o755)
    for name, value in {"PATH": tmp_path, "SBATCH_CLUSTERS": "far", "SQUEUE_STATES": "R"}.items():
        monkeypatch.setenv(name, str(value))
    assert commands.queued("run") == {
        "1": ("PENDING", "ReqNodeNotAvail, on far"),
        "3": ("SUSPENDED", "None"),
    }


def test_only_a_limit_on_the_job_itself_is_hopeless():
    never = "QOSMaxWallDurationPerJobLimit AssocMaxMemPerJob QOSMaxCpuPerNode QOSMinCpuNotSatisfied"
    later = "Priority Resources QOSMaxJobsPerUserLimit AssocGrpCpuLimit PartitionDown None"
    assert all(map(HOPELESS.fullmatch, never.split()))
    assert not any(map(HOPELESS.fullmatch, later.split()))


@pytest.mark.parametrize("directive", ["--clusters=far", "-M far", "--qos=x --array=1-4", "--wait"])
def test_directives_that_lose_track_of_jobs_are_refused(tmp_path, directive):
    path = tmp_path / "cluster.yaml"
    path.write_text('kind: slurm\ndirectives: ["--wait-all-nodes=1", "--cluster-constraint=a"]')
    assert len(Profile.read(tmp_path).cluster.directives) == 2
    path.write_text(f'kind: slurm\ndirectives: ["{directive}"]')
    with pytest.raises(InputError, match=r"cluster.yaml.*directives"):
        Profile.read(tmp_path)
