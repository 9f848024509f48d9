"""An editable copy of a study."""

import os
import shutil
from pathlib import Path

from fishmse.api.schema import schema_text
from fishmse.common import usercode
from fishmse.common.errors import InputError
from fishmse.common.resources import PROFILES, STUDIES
from fishmse.study.experiment import Experiment, PathLike, find_study


def init(folder: PathLike, *, source: PathLike = "example", data: PathLike | None = None) -> Path:
    """Copies a study, its input files and the profiles into `folder`. Returns the study's path.

    Files that are still to be downloaded are left for its first run. Nothing is ever overwritten.
    """
    target, experiment = Path(folder).expanduser(), Experiment.load(source, data=data)
    copies = {target / "study.yaml": find_study(source)}
    for file in experiment.files:
        name = Path(file.name.replace("\\", "/")).expanduser()
        if ".." in name.parts:
            raise InputError(
                f"{source}: {file.name} lies outside its folder, so a copy would not find it"
            )
        if file.is_ready() and not name.is_absolute():
            copies[target / name] = Path(file.path)
    home = Path(os.path.abspath(find_study(source))).parent
    custom = experiment.study.statistics.custom.values()
    codes = [usercode.Code.read(statistic.function) for statistic in custom]
    for entry in experiment.entries:
        if entry.code and ".." in usercode.split(entry.kind)[0].parts:
            raise InputError(
                f"{source}: {entry.kind} lies outside its folder, so a copy would not find it"
            )
        codes += [entry.code] if entry.code else []
    own = [Path(path) for code in codes for path in code.paths.values()]
    copies |= {target / path.relative_to(home): path for path in own if path.is_relative_to(home)}
    if home.parent == STUDIES:
        copies |= {target / path.relative_to(home): path for path in home.glob("samples/*")}
    for path in PROFILES.glob("*/*.yaml"):
        if path.parent.name != "default":
            copies[target / "profiles" / path.relative_to(PROFILES)] = path
    schema = target / "study.schema.json"
    if target.exists() and not target.is_dir():
        raise InputError(f"{target}: is a file, not a folder")
    if taken := [path for path in (*copies, schema) if path.exists()]:
        raise InputError(f"{taken[0]}: already exists; choose another folder")
    for path, original in copies.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(original, path)
    schema.write_text(schema_text())
    return target / "study.yaml"
