"""Keeps a results folder of the current format: python tests/formats/make.py

Run it once, when a new format is released. Never replace the archive of a released format.
"""

import json
import shutil
import sys
import tarfile
import tempfile
from pathlib import Path

import fishmse
from fishmse.store.chunks import FORMAT
from fishmse.store.folder import Folder

HERE = Path(__file__).resolve().parent
# The report is large and is drawn from the rest; the others name the machine that ran it.
LEFT_OUT = {
    "report.html",
    "figures",
    "logs",
    ".snakemake",
    "events.jsonl",
    "lock",
    "progress.json",
    "reserve",
}


def kept(member: tarfile.TarInfo) -> tarfile.TarInfo | None:
    member.uname = member.gname = ""
    return None if LEFT_OUT & set(Path(member.name).parts) else member


if __name__ == "__main__":
    archive = HERE / f"format-{FORMAT}.tar.xz"
    if archive.exists():
        sys.exit(f"{archive.name} is already there")
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder) / "results"
        fishmse.run(HERE / "study.yaml", out=out, cores=1)
        shutil.copy(HERE / "study.yaml", out)
        source = {"study": "study.yaml", "data": None, "overrides": {}}
        Folder(out).update_record(source=source, cpu="")
        request = out / ".run" / "request.json"
        request.write_text(
            json.dumps(json.loads(request.read_text()) | {"source": source, "driver": {}})
        )
        with tarfile.open(archive, "w:xz") as tar:
            tar.add(out, "results", filter=kept)
