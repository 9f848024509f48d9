"""Follows a tutorial in an empty folder, and writes its real output and figures into it.

    python docs/tutorials.py [PAGE ...]

Each `sh` block is run. Comments, which readers do not see, say the rest:

    <!-- edit FILE -->              the next `yaml` block is merged into that file
    <!-- output: FIRST ... LAST -->   the next `text` block is that part of the latest output
    <!-- figure DIR NAME -->        the next image is that figure of those results
    <!-- screen DIR -->             the next image is the top of their report
    <!-- run: COMMAND -->           what a reader does by hand, such as waiting

The tutorial on clusters submits jobs: start `tests/slurm-test-cluster.sh` first.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from ruamel.yaml import YAML

import fishmse

PAGES = Path(__file__).resolve().parent / "tutorials"
PARTS = re.compile(
    r"<!-- (?P<order>\w+):? (?P<detail>.*?) -->"
    r"|^```(?P<kind>\w+)\n(?P<body>.*?)^```"
    r"|!\[.*?\]\((?P<image>.*?)\)",
    re.S | re.M,
)


def shell(commands: str, folder: Path) -> str:
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-ec", commands],
        cwd=folder,
        env=os.environ | {"PATH": path},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=600,
    )
    if done.returncode:
        raise RuntimeError(f"{commands}\n{done.stdout}")
    return done.stdout.replace(f"{folder}/", "")


def merge(into: dict, changes: dict) -> None:
    for key, value in changes.items():
        if isinstance(value, dict) and isinstance(into.get(key), dict):
            merge(into[key], value)
        else:
            into[key] = value


def excerpt(output: str, ends: str) -> str:
    """From the line that holds the first words to the next that holds the last, less progress."""
    first, _, last = ends.partition(" ... ")
    lines = [line for line in output.splitlines(True) if not re.match(r"\w+ +\d+%: ", line)]
    try:
        start = next(n for n, line in enumerate(lines) if first in line)
        stop = next(n for n in range(start, len(lines)) if (last or first) in lines[n])
    except StopIteration:
        raise RuntimeError(f"'{ends}' is not in:\n{output}") from None
    return "".join(lines[start : stop + 1])


def screenshot(report: Path, image: Path) -> None:
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1280, "height": 900})
        page.goto(report.as_uri(), wait_until="load")
        page.screenshot(path=image)


def follow(page: Path, folder: Path, images: Path) -> str:
    """The page as it should now read. Its figures are saved below `images`."""
    output, order, detail = "", "", ""

    def step(part: re.Match) -> str:
        nonlocal output, order, detail
        if part["order"] == "run":
            shell(part["detail"], folder)
        elif part["order"]:
            order, detail = part["order"], part["detail"]
        elif part["kind"] == "sh":
            output = shell(part["body"], folder)
        elif part["kind"] == "yaml" and order == "edit":
            yaml = YAML()
            settings = yaml.load(folder / detail)
            merge(settings, yaml.load(part["body"]))
            yaml.dump(settings, folder / detail)
        elif part["kind"] == "text" and order == "output":
            return f"```text\n{excerpt(output, detail)}```"
        elif part["image"] and order == "screen":
            screenshot(folder / detail / "report.html", images / part["image"])
        elif part["image"] and order == "figure":
            results, name = detail.split()
            fishmse.plot(folder / results, name).savefig(images / part["image"], dpi=100)
        else:
            raise RuntimeError(f"{page.name}: nothing says what to do with {part[0][:60]}")
        return part[0]

    return PARTS.sub(step, page.read_text())


if __name__ == "__main__":
    for page in map(Path, sys.argv[1:] or sorted(PAGES.glob("*.md"))):
        with tempfile.TemporaryDirectory() as scratch:
            page.write_text(follow(page, Path(scratch), page.parent))
