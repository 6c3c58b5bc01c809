"""How a tool's file format is declared."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

Lines = Iterator[tuple[int, str]]
Rows = Iterator[tuple[int, list[str]]]


@dataclass(frozen=True, eq=False)
class Format:
    """All that the reader knows of one tool's tables.

    Columns are written as `header.key` gives them (no case, punctuation or units), several to a string.

    Attributes:
        name: What the account of the reading calls it.
        signatures: A header is this tool's if it has all the columns of one of these.
        columns: For each role its columns. An earlier one wins.
        exclusive: Other columns have no role, whatever their names suggest.
        layout: The layout, if the roles do not show it.
        cells: For a column, a function that says what its cell means, and the other columns whose cells it takes.
            `+1` is the next column, whatever its name.
        not_species: Labels, in lower case, that only show that the recorder was on.
        between_species: What separates the labels where one cell names several species.
        triggered: Animals set the recorder off, so its files do not tell when it was on.
        deployments: The rows are deployments of days or more, set up and fetched at noon where no time is given.
        refusal: For a table that holds no events, what it is and what to give instead.
        defaults: Options of `read_events` that apply unless the user gives them.
        tenths: The columns whose whole numbers are tenths of a millimetre.
        files: A pattern for the names of the tables to read, in a folder that holds others too.
        companion: The name of the table of recording periods that the tool saves beside this one.
        opening: A pattern for the beginning of a file that is no table with a header.
        rewrite: Makes such a file one, from numbered lines to rows with the numbers of the lines they came from.
    """

    name: str = ""
    signatures: tuple[str, ...] = ()
    columns: Mapping[str, str] = field(default_factory=dict)
    exclusive: bool = False
    layout: str | None = None
    cells: Mapping[str, tuple[Callable[..., str], str]] = field(default_factory=dict)
    not_species: frozenset[str] = frozenset()
    between_species: str = ""
    triggered: bool = False
    deployments: bool = False
    refusal: str = ""
    defaults: Mapping[str, str] = field(default_factory=dict)
    tenths: str = ""
    files: str | None = None
    companion: str | None = None
    opening: str | None = None
    rewrite: Callable[[Lines], Rows] | None = None


def overruled(automatic: str, *checks: str) -> str:
    """A classifier's label, unless someone who checked it gave another."""
    return next((label for label in checks if label and label != "NA"), automatic)


def certain_if_empty(confidence: str) -> str:
    """A label that was not given by a classifier has no confidence, and passes any."""
    return "1" if confidence in ("", "NA") else confidence
