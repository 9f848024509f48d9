"""Errors that are the user's to read: each is shown as a short message, with no traceback."""

import difflib
from collections.abc import Iterable


class FishmseError(Exception):
    """A run could not finish. The command line exits with status 1."""

    exit_status = 1


class InputError(FishmseError):
    """Settings or data are wrong. The command line exits with status 2."""

    exit_status = 2


def suggest(name: object, known: Iterable[str]) -> str:
    """The nearest known name, or a list of them, worded to follow a complaint about `name`."""
    names = list(known)
    folded = {candidate.casefold(): candidate for candidate in names}
    close = difflib.get_close_matches(str(name).casefold(), folded, n=1, cutoff=0.7)
    if close:
        return f"did you mean '{folded[close[0]]}'?"
    if not names:
        return "there are none to choose from"
    return "choose from " + ", ".join(names[:20]) + (", ..." if len(names) > 20 else "")
