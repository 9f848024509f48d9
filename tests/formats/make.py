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
        fishmse.run(HERE / "study.yaml", out=out)
        shutil.copy(HERE / "study.yaml", out)
        for path in (out / "run.json", out / ".run" / "request.json"):
            record = json.loads(path.read_text())
            record["source"]["study"] = "study.yaml"
            record |= {"driver": {}} if "driver" in record else {}
            path.write_text(json.dumps(record, indent=1))
        with tarfile.open(archive, "w:xz") as tar:
            tar.add(out, "results", filter=kept)
