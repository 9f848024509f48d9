"""The section `data` of a study: which files it reads, and what it takes from them."""

from collections.abc import Iterable
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Discriminator, Field, Tag, field_validator

from fishmse.common.settings import Count, Name, NonNegative, Settings, Years
from fishmse.tables import units


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [] if value is None else [value]


_Values = Annotated[
    list[Name], Field(min_length=1), BeforeValidator(_as_list, list[str | float] | str | float)
]
_Heading = Annotated[Count, Field(strict=True)] | Name
_Headings = Annotated[list[_Heading], BeforeValidator(_as_list, list[str | int] | str | int | None)]


class TableFile(Settings):
    file: str = Field(description="Its path.")
    sheet: Name | None = Field(None, description="Default: the one that holds such a table.")
    columns: dict[Name, _Headings] = Field(
        {},
        description="For a column such as `catch`, or for a gear or an index, its heading in the "
        "file or its number from 1. Catches under a list of headings are added up. With `null`, "
        "that column is not taken.",
    )
    rows: dict[Name, _Values] = Field(
        {}, description="Take only the rows that have one of these values under each heading."
    )
    without: dict[Name, _Values] = Field(
        {}, description="Leave out the rows that have one of these values under a heading."
    )
    years: Years | None = Field(None, description="Take only the rows of these years.")
    names: dict[Name, _Values] = Field(
        {}, description="For a gear, region or index of the study, what the file calls it."
    )
    unit: Name | None = Field(
        None, description="Of the catches or lengths, such as `kg`, `1000 t`, `lb` or `mm`."
    )
    decimal: Literal[".", ","] | None = Field(None, description="As `data.decimal`, for this file.")

    @field_validator("unit")
    @classmethod
    def _check_unit(cls, unit: str | None) -> str | None:
        if unit and not any(units.factor(unit, base) for base in units.SIZES):
            raise ValueError(f"'{unit}' is not a known unit; use t, kg, lb, 1000 t, cm or mm")
        return unit


class CatchFile(TableFile):
    sum_over: list[Name] = Field(
        [], description="Further headings, like a flag or a month, over which rows are added up."
    )
    empty_is_zero: bool = Field(False, description="Read an empty or `NA` catch as none.")


class IndexFile(TableFile):
    errors: str | None = Field(None, description="A file of the same shape that holds its errors.")
    errors_are: Literal["log_sd", "cv", "se"] | None = Field(
        None, description="`se` is in the index's own units. Default: as their heading says."
    )
    added_sd: NonNegative = Field(0, description="Added in quadrature to the table's log sds.")


def _form(given: Any) -> str:
    return "<keys>" if isinstance(given, dict | TableFile) else "<path>"


_Path = Annotated[str, Tag("<path>")]
_Catches = Annotated[_Path | Annotated[CatchFile, Tag("<keys>")], Discriminator(_form)]
_Indices = Annotated[_Path | Annotated[IndexFile, Tag("<keys>")], Discriminator(_form)]
_Other = Annotated[_Path | Annotated[TableFile, Tag("<keys>")], Discriminator(_form)]


class Data(Settings):
    source: Literal["iotc-skipjack-0.3", "iotc-skipjack-0.4"] | None = Field(
        None, description="A published data set, which supplies every table not named here."
    )
    catches: _Catches | None = Field(None, description="File of catches, or the keys below.")
    indices: _Indices | None = Field(None, description="File of abundance indices, likewise.")
    compositions: _Other | None = Field(None, description="File of length or age compositions.")
    mortality: _Other | None = Field(None, description="File of total mortality estimates.")
    grid: _Other | None = Field(None, description="File of parameter sets.")
    stand_in: str | None = Field(
        None,
        description="Made-up catches, beside the study. They are used, and the results labelled, "
        "when there is no `--data` and no file of `catches`.",
    )
    decimal: Literal[".", ","] | None = Field(
        None, description="The decimal mark, for files that leave it in doubt."
    )
    illustrative: bool = Field(False, description="Label all results as based on made-up data.")

    def table(self, role: str) -> TableFile | None:
        """With all its keys, even if the study gave only a path."""
        given: str | TableFile | None = getattr(self, role)
        if isinstance(given, str):
            kind = {"catches": CatchFile, "indices": IndexFile}.get(role, TableFile)
            return kind(file=given) if given else None
        return given

    def file_names(self, role: str) -> list[str]:
        table = self.table(role)
        errors = table.errors if isinstance(table, IndexFile) else None
        return [table.file, *filter(None, [errors])] if table else []

    def readings(self, roles: Iterable[str]) -> dict[str, Any]:
        """The settings that decide what is read from those tables, wherever their files lie."""
        found = {
            role: table.model_dump(mode="json", exclude={"file", "errors"}, exclude_defaults=True)
            for role in roles
            if (table := self.table(role))
        }
        return {"decimal": self.decimal} | {role: keys for role, keys in found.items() if keys}
