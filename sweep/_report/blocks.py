"""What a report is made of, whatever its format. All text in these is plain: each format escapes it as it must."""

from dataclasses import dataclass, field, replace

from sweep._statistics.groups import Groups


@dataclass(frozen=True)
class TableColumn:
    title: str
    cells: list[str]
    subtitle: str = ""
    is_text: bool = False
    spare: int = 0  # where room is short the highest number goes first, and 0 never
    runs_on: bool = False  # the last column, whose long cells take no room from the others

    @property
    def width(self) -> int:
        return max(map(len, [self.title, self.subtitle, *([] if self.runs_on else self.cells)]))


@dataclass
class Table:
    columns: list[TableColumn]
    marked: list[bool]  # the lines that hold a recommended trial
    notes: list[str] = field(default_factory=list)
    caption: str = ""
    members: Groups | None = None  # the rows of the store that each line sums up

    @property
    def lines(self) -> list[tuple[str, ...]]:
        return list(zip(*(column.cells for column in self.columns), strict=True))

    def narrowed(self, characters: int) -> "Table":
        columns = self.columns
        while sum(column.width + 2 for column in columns) > characters:
            if not (most := max(column.spare for column in columns)):
                break
            columns = [column for column in columns if column.spare < most]
        return replace(self, columns=columns)


@dataclass(frozen=True)
class Paragraphs:
    sentences: list[str]


@dataclass(frozen=True)
class Passage:
    """A list under a heading."""

    heading: str
    sentences: list[str]  # without any, the passage is left out
    table: Table | None = None
    is_conclusion: bool = False  # the heading is a statement, and not a topic

    @property
    def texts(self) -> list[str]:
        return [self.heading, *self.sentences]


@dataclass(frozen=True)
class Command:
    purpose: str
    text: str


@dataclass(frozen=True)
class Choice:
    """What is recommended for one data set at one noise level."""

    subject: str
    is_one_of_several: bool
    reasons: list[str]
    setting: str = ""  # empty if nothing is
    rivals: list[str] = field(default_factory=list)
    command: str | None = None


Block = Table | Paragraphs | Passage | Command | Choice
