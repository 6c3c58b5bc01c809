"""How a tool's file format is declared."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

Lines = Iterator[tuple[int, str]]
Rows = Iterator[tuple[int, list[str]]]
Rule = tuple[Callable[..., str], str]  # a function of cells, and the columns that it takes
CONFIRMED, REJECTED, UNSEEN = "confirmed", "rejected", "never looked at"  # what the role `review` may hold


@dataclass(frozen=True, eq=False)
class Format:
    """All that the reader knows of one tool's tables.

    Columns are written as `names.key` gives them (no case, punctuation or units), several to a string. In signatures
    and roles, `event*` stands for a name that begins so.

    Attributes:
        name: What the account of the reading calls it.
        signatures: A header is this tool's if it has all the columns of one of these.
        columns: For each role its columns. An earlier one wins.
        exclusive: Other columns have no role, whatever their names suggest, unless one is named confidence.
        layout: The layout, if the roles do not show it.
        cells: For a column, a function that says what its cell means, and the other columns whose cells it takes.
            `+1` is the next column, whatever its name.
        derived: Likewise for a role that has no column of its own: a row's `review`, or a `caution` to warn with.
        not_species: Its own labels, in lower case, that only show that the recorder was on. "" includes NA.
        not_data: A pattern for the first cell of rows that only describe the columns.
        sparse: Rows are of several kinds, and leave the cells of other kinds empty.
        ragged: Rows may have remarks beyond the header's last column.
        ending: A pattern for the names of columns whose values cover the time up to their stamp.
        running: A pattern for the names of columns that count events since the logger was started.
        anchored: The time is the recording's start, to which the offset is added.
        nightly: The date is that of the evening before.
        standard_time: The clock ignores daylight saving.
        between_species: What separates the labels where one cell names several species.
        triggered: Animals set the recorder off, so its files do not tell when it was on.
        deployments: The rows are deployments of days or more, set up and fetched at noon where no time is given.
        refusal: For a table that holds no events, what it is and what to give instead.
        defaults: Options of `read_events` that apply unless the user gives them.
        tenths: The columns whose whole numbers are tenths of a millimetre.
        files: A pattern for the names of the tables to read, in a folder that holds others too.
        companion: The name of the table of recording periods that the tool saves beside this one.
        opening: A pattern for the beginning of a file: one whose header tells nothing, or that has none.
        query: From a database's columns by table, to the main table's name and the SQL that joins others to it.
        rewrite: For a file without a header: from numbered lines to rows, with the numbers of the lines they came from.
    """

    name: str = ""
    signatures: tuple[str, ...] = ()
    columns: Mapping[str, str] = field(default_factory=dict)
    exclusive: bool = False
    layout: str | None = None
    cells: Mapping[str, Rule] = field(default_factory=dict)
    derived: Mapping[str, Rule] = field(default_factory=dict)
    not_species: frozenset[str] = frozenset()
    not_data: str = ""
    sparse: bool = False
    ragged: bool = False
    ending: str = ""
    running: str = ""
    anchored: bool = False
    nightly: bool = False
    standard_time: bool = False
    between_species: str = ""
    triggered: bool = False
    deployments: bool = False
    refusal: str = ""
    defaults: Mapping[str, object] = field(default_factory=dict)
    tenths: str = ""
    files: str | None = None
    companion: str | None = None
    opening: str | None = None
    query: Callable[[Mapping[str, list[str]]], tuple[str, str] | None] | None = None
    rewrite: Callable[[Lines], Rows] | None = None


def overruled(automatic: str, *checks: str) -> str:
    """A classifier's label, unless someone who checked it gave another."""
    return next((label for label in checks if label and label != "NA"), automatic)


def confirmed_by(*checks: str) -> str:
    """A label that a person gave does not depend on the classifier's confidence."""
    return CONFIRMED if overruled("", *checks) else ""


def certain_if_empty(confidence: str) -> str:
    """A label that was not given by a classifier has no confidence, and passes any."""
    return "1" if confidence in ("", "NA", "NaN", "nan") else confidence
