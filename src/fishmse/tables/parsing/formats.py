"""Files that are not tables, recognised so that the error can say what they are."""

import re

_SAVE = "save the table as .xlsx or .csv"
_BINARY = {
    b"\xd0\xcf\x11\xe0": f"an old or encrypted Excel file; {_SAVE}",
    b"%PDF": f"a PDF; {_SAVE}",
    b"\x1f\x8b": "compressed, or an R data file; unpack it, or write the table with write.csv",
    b"BZh9": "compressed, or an R data file; unpack it, or write the table with write.csv",
    b"\xfd7zXZ": "compressed, or an R data file; unpack it, or write the table with write.csv",
    b"RDX": "an R data file; write the table with write.csv",
    b"X\n\0\0": "an R data file; write the table with write.csv",
    b"PAR1": f"a Parquet file; {_SAVE}",
    b"SQLite format": f"a database; {_SAVE}",
    b"\0\1\0\0Standard": f"an Access database; {_SAVE}",
}
_PAIR = r"\s*\d+[\s,]+\d+[\s,]*\n"
_YEARS = r"\s*\d{4}[\s,]+\d{4}[\s,]*\n"
_COLUMNS = "write its numbers as a table with a header, and a column for the year"
_TEXT = {
    rf"\A.*\n{_PAIR}{_YEARS}{_PAIR}\s*[1-5][\s,]*\n": f"a Lowestoft (VPA) file; {_COLUMNS}",
    rf"\A.*\n\s*1\d\d[\s,]*\n.*\n{_YEARS}": f"a Lowestoft (VPA) file of surveys; {_COLUMNS}",
    r"(?i)\A#V3\.\d\d|#_?(?:styr|StartYr)\b": (
        "a Stock Synthesis file; to use that assessment, give its folder to `fishmse run`"
    ),
    r"(?i)\A#\s*ASAP VERSION": f"an ASAP file; {_COLUMNS}",
    r"(?i)\A\s*<(?:!doctype|html|table|\?xml)": f"a web page or XML; {_SAVE}",
    r"\A\s*(?:\{\s*\"|\[\s*[{\[])": f"JSON; {_SAVE}",
    r"\Aversion https://git-lfs": "only a Git LFS pointer; fetch the file itself",
}


def binary(content: bytes) -> str | None:
    return next((what for start, what in _BINARY.items() if content.startswith(start)), None)


def text(content: str) -> str | None:
    top = content[:2000]
    return next((what for pattern, what in _TEXT.items() if re.search(pattern, top)), None)


def archive(names: list[str]) -> str | None:
    """From the names of its members. None for an xlsx workbook."""
    if "xl/workbook.bin" in names:
        return f"a binary Excel workbook; {_SAVE}"
    if "content.xml" in names:
        return f"an OpenDocument file; {_SAVE}"
    if "word/document.xml" in names:
        return f"a Word document; {_SAVE}"
    return None if any(name.startswith("xl/") for name in names) else "a zip archive; unpack it"
