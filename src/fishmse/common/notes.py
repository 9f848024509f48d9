"""Notes to the user. Most ask for a second look; the harmless ones only say what was passed over."""

from collections.abc import Iterable

HARMLESS = "not used: "


def harmless(what: str) -> str:
    return HARMLESS + what


def is_harmless(note: str) -> bool:
    return note.startswith(HARMLESS)


def labelled(note: str) -> str:
    """As a command prints it."""
    return note if is_harmless(note) else f"note: {note}"


def listed(items: Iterable[object], most: int = 6) -> str:
    """The distinct items in words, cut short if there are many."""
    words = list(dict.fromkeys(map(str, items)))
    if len(words) > most + 1:
        words = [*words[:most], f"{len(words) - most:,} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def spans(numbers: Iterable[int], noun: str = "") -> str:
    """Years or lines, with each unbroken run as a range, after a `noun` that agrees with them."""
    runs: list[list[int]] = []
    for number in (ordered := sorted(set(numbers))):
        if runs and number == runs[-1][1] + 1:
            runs[-1][1] = number
        else:
            runs.append([number, number])
    text = listed("-".join(map(str, dict.fromkeys(run))) for run in runs)
    return f"{noun}{'s' * (len(ordered) > 1)} {text}" if noun else text


def figure(value: float) -> str:
    """To three or four figures, and never with an exponent unless it is tiny."""
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
