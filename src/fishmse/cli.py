"""The command line. It only parses arguments and calls the API, which it imports late."""

import argparse
import os
import shlex
import signal
import sys
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import fishmse
from fishmse.common.errors import FishmseError
from fishmse.execution import environment


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "fishmse", description="Management strategy evaluation for fisheries."
    )
    parser.add_argument("--version", action="version", version=f"fishmse {fishmse.__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, action: Any, summary: str) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        sub.set_defaults(action=action)
        return sub

    run = command("run", _run, "run whatever is stale in a study")
    submit = command("submit", _submit, "the same, as a SLURM job")
    check = command("check", _check, "validate a study and its data, and estimate its size")
    advise = command("advise", _advise, "apply one MP to the study's real data, with its working")
    monitor = command("monitor", _monitor, "test new data against those simulated under an MP")
    for sub in (advise, monitor):
        add = sub.add_argument
        add("study", metavar="STUDY", help="a YAML file, its folder, or a built-in name")
        add("--mp", required=True, metavar="LABEL", help="as in the report; put it in quotes")
        for table in ("catches", "indices"):
            add(f"--{table}", metavar="FILE", help=f"a table of {table} (default: the study's)")
    _advice_options(advise)
    _monitoring_options(monitor)
    for sub in (run, submit, check):
        sub.add_argument(
            "study",
            nargs="?",
            default="study.yaml" if Path("study.yaml").is_file() else "example",
            metavar="STUDY",
            help="a YAML file, its folder, a built-in name, or an assessment to draft a study of "
            "(default: ./study.yaml, or else example)",
        )
    for sub in (run, submit, check, advise, monitor):
        sub.add_argument("--out", metavar="DIR", help="the results folder (default: results/NAME)")
        sub.add_argument("--data", metavar="DIR", help="the folder of the study's input files")
        sub.add_argument(
            "--set",
            action="append",
            default=[],
            metavar="KEY=VALUE",
            help="override a setting, by its dotted key; may be repeated",
        )
    for sub, profile in ((run, "local"), (submit, "slurm")):
        sub.add_argument("--cores", type=int, metavar="N", help="of this machine (default: all)")
        sub.add_argument(
            "--profile",
            default=profile,
            metavar="NAME",
            help=f"local, slurm, slurm-node or a folder (default: {profile})",
        )
        sub.add_argument("--until", metavar="STAGE", help="stop after this stage")
        sub.add_argument(
            "--dry-run", "-n", action="store_true", help="only say what would run, and why"
        )
        sub.add_argument(
            "--keep-going",
            "-k",
            action="store_true",
            help="publish the results without any entries that fail; the exit status is still 1",
        )
        sub.add_argument(
            "--allow-mixed-versions",
            action="store_true",
            help="extend stores that were begun under other versions of NumPy, numba or SciPy",
        )

    status = command("status", _status, "say what is done, what is stale and why")
    status.add_argument("--verify", action="store_true", help="also test every checksum")
    clean = command("clean", _clean, "list unused stores, and remove them on confirmation")
    clean.add_argument("--yes", "-y", action="store_true", help="do not ask")
    export = command("export", _export, "write results in another program's format")
    export.add_argument(
        "--format",
        required=True,
        choices=("csv", "netcdf", "slick", "flr", "html"),
        help="what to write",
    )
    export.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="override a setting below report, such as its objectives; may be repeated",
    )
    export.add_argument("--to", metavar="FILE", help="default: in DIR/export")
    export.add_argument(
        "--mp",
        action="append",
        metavar="LABEL",
        help=(
            "an MP or an entry; may be repeated (default: all; for slick, flr and html, those that "
            "the report features)"
        ),
    )
    export.add_argument(
        "--replicates",
        type=int,
        metavar="N",
        help="only the first N (default: all; for slick, 100)",
    )
    for sub in (status, clean, export):
        sub.add_argument("folder", metavar="DIR", help="a results folder")

    init = command(
        "init", _init, "make an editable copy of a study, with its files and the profiles"
    )
    init.add_argument("folder", metavar="DIR", help="where to put it")
    init.add_argument(
        "--from",
        dest="source",
        default="example",
        metavar="STUDY",
        help="a study, or an assessment to draft one of (default: example)",
    )
    init.add_argument("--data", metavar="DIR", help="the folder of that study's input files")
    init.add_argument("--catches", metavar="FILE", help="with --indices: write a study to fit them")
    init.add_argument("--indices", metavar="FILE", help="abundance indices")
    init.add_argument("--errors", metavar="FILE", help="their errors, if in a file of their own")
    replay = command("replay", _replay, "say how nearly fishmse reproduces an assessment")
    replay.add_argument(
        "assessment",
        metavar="ASSESSMENT",
        help="a Stock Synthesis report or its folder, a grid of those, an FLStock, or tables",
    )
    replay.add_argument("--tables", metavar="DIR", help="also write it there, as CSV tables")
    replay.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="a setting of model.assessment, such as curve=ricker; may be repeated",
    )
    _add_indicator_options(
        command("indicators", _indicators, "compute indicators from real lengths and CPUE")
    )
    listed = command("list", _list, "list the built-in studies, procedures and statistics")
    listed.add_argument(
        "name",
        nargs="?",
        metavar="NAME",
        help="a procedure to describe in full, or FILE.py:FUNCTION",
    )
    listed.add_argument(
        "--with",
        dest="data",
        nargs="+",
        metavar="DATA",
        help="only procedures that need no more than these, such as: catches indices lengths",
    )
    listed.add_argument("--used-by", metavar="BODY", help="only those of ICES, ICCAT, openMSE...")
    return parser


def _add_indicator_options(sub: argparse.ArgumentParser) -> None:
    sub.add_argument("lengths", nargs="?", metavar="LENGTHS", help="a table of measured fish")
    sub.add_argument("--cpue", metavar="FILE", help="a table of CPUE, or of catch and effort")
    sub.add_argument(
        "--out", default="results/observed", metavar="DIR", help="default: results/observed"
    )
    for name, metavar, meaning in (
        ("small", "CM", "small fish are shorter than this"),
        ("big", "CM", "big fish are at least this long"),
        ("mature", "CM", "mature fish are at least this long"),
        ("prime", "CM", "prime fish are at least this long, and recruits shorter"),
        ("old", "CM", "old fish are at least this long"),
        ("weight-a", "A", "weight (kg) is A * length^B"),
        ("weight-b", "B", "see --weight-a"),
        ("bin-width", "CM", "of the length classes (default: found from each gear's lengths)"),
        ("length-is", "WHAT", "the lower edge of its class (lower, the default), or its middle"),
        ("model", "NAME", "main (the default), area*quarter, year*region, or best by AIC"),
        ("drop-up-to", "N", "leave cells with N or fewer fish out of the models (default: 50)"),
        ("vessels", "N", "the size of the fleet"),
        ("decimal", "MARK", ". or , for files that leave it in doubt"),
    ):
        sub.add_argument(f"--{name}", metavar=metavar, help=meaning)
    sub.add_argument("--individuals", action="store_true", help="each row is one fish")
    sub.add_argument("--bands", nargs="+", metavar="AREA", help="the areas, from inshore outwards")


def _advice_options(advise: argparse.ArgumentParser) -> None:
    add = advise.add_argument
    add("--year", type=int, help="of the decision (default: the year after the last catch)")
    add(
        "--start",
        type=int,
        metavar="YEAR",
        help="of the MP's first decision (default: as in the study)",
    )
    add("--previous", type=float, metavar="X", help="its latest advice, such as the TAC in tonnes")
    add(
        "--given",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="a value that no table holds, or a YAML file of them; may be repeated",
    )


def _monitoring_options(monitor: argparse.ArgumentParser) -> None:
    add = monitor.add_argument
    add("--alpha", type=float, default=0.05, help="the false-alarm rate (default: 0.05)")
    add("--tail", default="both", help="where an index is unusual: both (default), lower or upper")
    add("--period", type=int, default=6, metavar="YEARS", help="of later power (default: 6)")
    add("--original", action="store_true", help="also give the figures of ECP and SAMtool")
    add("--figure", default="monitoring.png", metavar="FILE", help="default: monitoring.png")


def _study(arguments: argparse.Namespace, *more: str) -> dict[str, Any]:
    from fishmse.common.document import parse_assignments

    given = {name: getattr(arguments, name) for name in ("study", "out", "data", *more)}
    return given | {"overrides": parse_assignments(arguments.set)}


EXECUTION = ("cores", "profile", "until", "allow_mixed_versions", "keep_going")


def _run(arguments: argparse.Namespace) -> None:
    from fishmse.execution.snakemake_process import started_ahead

    with nullcontext() if arguments.dry_run else started_ahead():
        folder = fishmse.run(**_study(arguments, *EXECUTION, "dry_run"))
    if not arguments.dry_run:
        if arguments.until is None:
            from fishmse.store.folder import Folder

            print(f"\n{Folder(folder).closing_text()}\n")
        report = ": start with report.html" if (folder / "report.html").exists() else ""
        print(f"Results are in {_short(folder)}{report}")


def _submit(arguments: argparse.Namespace) -> None:
    if arguments.dry_run:
        return _run(arguments)
    submission = fishmse.submit(**_study(arguments, *EXECUTION))
    print(f"Submitted job {submission.job}\nLog: {submission.log}")


def _check(arguments: argparse.Namespace) -> None:
    print(fishmse.check(**_study(arguments)))


def _advise(arguments: argparse.Namespace) -> None:
    from fishmse.decisions.advice.given import parse_given

    options = _study(arguments, "mp", "catches", "indices", "year", "start", "previous")
    print(fishmse.advise(**options, given=parse_given(arguments.given)))


def _monitor(arguments: argparse.Namespace) -> None:
    options = ("mp", "catches", "indices", "alpha", "tail", "period", "original", "figure")
    print(fishmse.monitor(**_study(arguments, *options)))


def _status(arguments: argparse.Namespace) -> int:
    state = fishmse.status(arguments.folder, verify=arguments.verify)
    print(state)
    return int(bool(state.damaged))


def _clean(arguments: argparse.Namespace) -> None:
    from fishmse.store.space import show_bytes

    def confirm(unused: dict[Path, int]) -> bool:
        for path, size in unused.items():
            print(f"{show_bytes(size):>10}  {_short(path)}")
        amount = f"{len(unused)} unused store(s), {show_bytes(sum(unused.values()))}"
        try:
            agreed = arguments.yes or input(f"Remove {amount}? [y/N] ").strip().lower() in (
                "y",
                "yes",
            )
        except EOFError:
            agreed = False
        print(f"Removing {amount}." if agreed else "\nNothing was removed.")
        return agreed

    if not fishmse.clean(arguments.folder, confirm=confirm):
        print("Every store is in use.")


def _export(arguments: argparse.Namespace) -> None:
    from fishmse.api.exchange import export_files
    from fishmse.common.document import parse_assignments

    settings = parse_assignments(arguments.set)
    if other := [key for key in settings if not key.startswith("report.")]:
        raise fishmse.InputError(f"--set {other[0]}: only keys below report can change after a run")
    report = {key.removeprefix("report."): value for key, value in settings.items()}
    chosen = {"to": arguments.to, "mps": arguments.mp, "replicates": arguments.replicates}
    for path in export_files(arguments.folder, arguments.format, report=report, **chosen):
        print(f"Wrote {path}")


def _init(arguments: argparse.Namespace) -> None:
    given = {
        key: getattr(arguments, key) for key in ("source", "data", "catches", "indices", "errors")
    }
    path = fishmse.init(arguments.folder, **given)
    first = "the blanks in its life history" if arguments.catches else "its name"
    print(f"Edit {path}, starting with {first}. Then: fishmse run {shlex.quote(str(path))}")


def _replay(arguments: argparse.Namespace) -> None:
    from fishmse.api.assessments import describe
    from fishmse.common.document import parse_assignments

    settings = parse_assignments(arguments.set)
    print(
        describe(fishmse.replay(arguments.assessment, settings=settings, tables=arguments.tables))
    )
    if arguments.tables:
        print(f"The tables are in {arguments.tables}")


def _indicators(arguments: argparse.Namespace) -> None:
    given = {k: v for k, v in vars(arguments).items() if v is not None and k != "action"}
    text = (
        f"{fishmse.indicators(**given)}\n\nWrote indicators.csv and models.csv in {arguments.out}"
    )
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "replace").decode(encoding))


def _list(arguments: argparse.Namespace) -> None:
    from fishmse.api.listing import describe, listing, procedures

    if arguments.name:
        print(describe(arguments.name))
    elif arguments.data or arguments.used_by:
        print(procedures(arguments.data, arguments.used_by))
    else:
        print(listing())


def _short(path: Path) -> Path:
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


def main(argv: Sequence[str] | None = None) -> int:
    if argv is None:
        environment.claim()
    arguments = build_parser().parse_args((sys.argv[1:] if argv is None else argv) or ["--help"])
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)  # scancel is like Ctrl-C
    try:
        return int(arguments.action(arguments) or 0)
    except KeyboardInterrupt:
        print(
            "\nInterrupted. Finished work is kept, and the same command continues it.",
            file=sys.stderr,
        )
        return 1
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (FishmseError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return getattr(error, "exit_status", 1)
    finally:
        signal.signal(signal.SIGTERM, before)
