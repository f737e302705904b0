"""Find the rows of data in a text table or a workbook, whatever stands around them."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from io import BytesIO

import pandas as pd

from .._checks import Array
from .._errors import InputError, list_some, warn
from .._files import PathLike, decode
from ._cells import Complaint, decimal_mark, is_missing, is_number, parse_numbers

COMMENT = re.compile(r"[#*%>!]+|//")
_SUMMARY = re.compile(r"((?i:totals?|sum|average)|[Mm]ean):?")  # MEAN may be a station
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
TEXT_COLUMNS = ("station", "study", "date", "time")


@dataclass
class Table:
    """Rows of text cells, with the line that each came from and the lines above them."""

    path: PathLike
    rows: list[list[str]]
    lines: list[int]
    preamble: list[str] = field(default_factory=list)
    delimiter: str | None = None
    assumed_code_page: bool = False

    @classmethod
    def from_rows(cls, path: PathLike, rows: Iterable[tuple[int, list[str]]]) -> "Table":
        """Build a table from pairs of line number and cells."""
        pairs = list(rows)
        if not pairs:
            raise InputError(f"{path} holds no rows of data. Check that it is the file you meant.")
        return cls(path, [row for _, row in pairs], [line for line, _ in pairs])

    @cached_property
    def width(self) -> int:
        """The commonest number of cells in a row; of equally common ones, the largest."""
        counts = Counter(map(len, self.rows))
        return max(counts, key=lambda width: (counts[width], width))

    @cached_property
    def numeric(self) -> list[bool]:
        """For each column, whether most of its filled cells are numbers."""
        rows = [row for row in _sample(self.rows) if len(row) == self.width] or self.rows
        columns = (
            [row[i] for row in rows if i < len(row) and not is_missing(row[i])]
            for i in range(self.width)
        )
        return [2 * sum(map(is_number, cells)) >= len(cells) for cells in columns]

    @cached_property
    def _mark(self) -> str:
        cells = [cell for row in _sample(self.rows) for cell in row]
        dots = any("." in cell and is_number(cell) for cell in cells)
        return decimal_mark(cells) or ("." if dots or self.delimiter == "," else ",")

    def cells(self, column: int) -> list[str]:
        """Return a column's text, empty where a row ends before it."""
        return [row[column] if column < len(row) else "" for row in self.rows]

    def complaint(self, cells: Sequence[str], name: str) -> Complaint:
        """Return the maker of errors about a column's cells."""
        return lambda index, cause: InputError(
            f"{self.path}, line {self.lines[index]}: {name} {cells[index][:60]!r} {cause}."
        )

    def numbers(self, column: int, name: str) -> Array:
        """Return a column's numbers, with NaN for missing values."""
        cells = self.cells(column)
        return parse_numbers(cells, self._mark, self.complaint(cells, name))

    def frame(self, names: Sequence[str | None]) -> pd.DataFrame:
        """Return the named columns, indexed by line number. None skips a column."""
        columns: dict[str, object] = {}
        for column, name in enumerate(names):
            if name in TEXT_COLUMNS:
                columns[name] = self._text(column)
            elif name:
                columns[name] = self.numbers(column, name)
        return pd.DataFrame(columns, index=self.lines)

    def _text(self, column: int) -> list[str]:
        """Return a column without the apostrophes that keep spreadsheets from running it."""
        cells = [unicodedata.normalize("NFC", c) for c in self.cells(column)]
        odd = next((cell for cell in cells if not cell.isascii()), None)
        if odd and self.assumed_code_page:
            warn(
                f"{self.path} is not UTF-8, so it was read as Windows-1252. If names such as "
                f"{odd!r} look wrong, save it as UTF-8."
            )
        return [c[1:] if c[:1] == "'" and c[1:].startswith(FORMULA_STARTS) else c for c in cells]

    def check_widths(self, labels: int = 0) -> None:
        """Refuse a row whose cells may have slipped; the header has ``labels`` cells."""
        needed = max((i + 1 for i, numeric in enumerate(self.numeric) if numeric), default=0)
        for line, row in zip(self.lines, self.rows, strict=True):
            if len(row) == self.width:
                continue
            extra = row[max(self.width, labels) :]
            if self.delimiter:
                slipped = any(extra) or (len(row) < needed and not labels)
            else:
                slipped = len(row) < needed or (needed == self.width and any(map(is_number, extra)))
            if slipped:
                raise InputError(
                    f"{self.path}, line {line}: {len(row)} values where the other rows have "
                    f"{self.width}. Write NaN for a missing value, and quote a name that holds "
                    "the separator."
                )


def _sample(items: list, size: int = 200) -> list:
    return items[:: max(1, len(items) // size)]


def split_line(line: str, delimiter: str | None) -> list[str]:
    """Split a line at ``delimiter``, or at white space if that is None."""
    if '"' in line:
        text = line if delimiter else " ".join(line.split())
        try:
            cells = next(csv.reader([text], delimiter=delimiter or " ", skipinitialspace=True))
        except csv.Error:
            cells = line.split(delimiter)
    elif delimiter is None:
        return (line.partition(" # ")[0] if line.lstrip()[:1] != "#" else line).split()
    else:
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]


def _find_delimiter(lines: list[str]) -> str | None:
    """Return the first separator that parts most lines into single numbers."""
    lines = [line for line in lines if not COMMENT.match(line.lstrip()) and re.search(r"\d", line)]
    lines = _sample(lines, 40)
    for delimiter in ";\t|,":
        rows = [split_line(line, delimiter) for line in lines]
        rows = [row for row in rows if sum(map(is_number, row)) > (delimiter in "\t,") + 1]
        joined = any(re.search(r"\.\d+\s+\S*\d\.\d", cell) for row in rows for cell in row)
        padded = len({len(row) for row in rows}) > len({sum(map(bool, row)) for row in rows})
        if rows and 3 * len(rows) >= len(lines) and not (delimiter == "\t" and (joined or padded)):
            return delimiter
    return None


def _join_quoted(lines: list[str], delimiter: str) -> None:
    """Join, in place, the lines of a quoted cell that holds line breaks."""
    opens = re.compile(rf'(^|{re.escape(delimiter)})"[^"]*$')
    for start, line in enumerate(lines):
        if line.count('"') % 2 and opens.search(line):
            for end in range(start + 1, min(start + 6, len(lines))):
                if lines[end].count('"') % 2:
                    parts = lines[start : end + 1]
                    lines[start : end + 1] = [" ".join(parts)] + [""] * (end - start)
                    break


def parse_table(text: str, path: PathLike, delimiter: str | None = None) -> Table:
    """Return the table in ``text``. Titles, headers and comments above it are its preamble."""
    lines = text.split("\n")
    if delimiter := delimiter or _find_delimiter(lines):
        _join_quoted(lines, delimiter)
    rows = {n: split_line(line, delimiter) for n, line in enumerate(lines, 1)}
    rows = {n: row for n, row in rows.items() if any(row)}
    comments = {n for n, row in rows.items() if _is_comment(lines[n - 1], row)}
    counts = [sum(map(is_number, row)) for n, row in _sample(list(rows.items()))]
    counts = sorted(count for count in counts if count > 1) or [2]

    def is_data(row: list[str]) -> bool:
        numbers = sum(map(is_number, row))
        words = sum(not is_missing(cell) for cell in row) - numbers
        return numbers > 1 and (numbers > words or numbers >= counts[len(counts) // 2])

    first = next(
        (n for n, row in rows.items() if n not in comments and is_data(row)), len(lines) + 1
    )
    above = [n for n in rows if n < first]
    headings = [rows[n] for n in above]
    data, unread = [], [n for n in comments if is_data(rows[n]) and len(rows[n]) >= counts[-1]]
    for n, row in rows.items():
        if n < first or n in comments:
            continue
        if _has_two_numbers(row) or (len(row) == len(rows[first]) and any(map(is_number, row))):
            data.append((n, row))
        elif row not in headings and re.search(r"\w", lines[n - 1]):
            unread.append(n)
    if data and above and above[-1] not in comments:  # a first row with most values missing
        last = rows[above[-1]]
        if len(last) == len(data[0][1]) and sum(map(is_missing, last)) > 1 and len(above) > 1:
            unread += above[-1:] if any(map(is_number, last)) else []
    while data and _SUMMARY.fullmatch(data[-1][1][0]):
        unread.append(data.pop()[0])
    table = Table.from_rows(path, data)
    table.preamble, table.delimiter = [lines[n - 1] for n in above], delimiter
    if sum(n not in comments for n in unread) > len(data):
        raise InputError(
            f"{path} is not a table of numbers: line {min(unread)} and more hold text."
        )
    if unread:
        warn(f"{path}: left out {count_rows(sorted(unread), 'of comments, text or totals')}.")
    return table


def _is_comment(line: str, row: list[str]) -> bool:
    """Tell a comment from a quoted name, and from a spreadsheet's error value such as #N/A."""
    return bool(COMMENT.match(line.lstrip(" ")) and not re.fullmatch(r"#N/A|#[A-Z/0]+[!?]", row[0]))


def _has_two_numbers(row: list[str]) -> bool:
    numbers = filter(is_number, row)
    return next(numbers, None) is not None and next(numbers, None) is not None


def count_rows(lines: Sequence[object], what: str, place: str = "line") -> str:
    """Describe some rows for a warning.

    Examples
    --------
    >>> count_rows([4, 9], "with no velocity")
    '2 rows with no velocity (lines 4, 9)'
    """
    plural = "s" * (len(lines) > 1)
    return f"{len(lines)} row{plural} {what} ({place}{plural} {list_some(lines, len(lines), 5)})"


@contextmanager
def reading(path: PathLike, kind: str) -> Iterator[None]:
    """Turn whatever another library raises on a damaged file into an error that names the file."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"{path} is not a readable {kind} file: {cause}.") from error


class Source:
    """A file's content as text. A workbook becomes the tab-separated text of its data sheet."""

    def __init__(self, path: PathLike, data: bytes) -> None:
        self.path, self._workbook = path, data.startswith(b"PK\x03\x04")
        if data.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError(f"{path} is an old or encrypted Excel file. Save it as .xlsx or CSV.")
        text, self._assumed = (
            (_workbook_text(data, path), False) if self._workbook else decode(data, path)
        )
        self.text = text.replace("\xa0", " ")

    def lines(self) -> list[tuple[int, str]]:
        """Return the lines that are not blank, each with its number."""
        return [(n, line) for n, line in enumerate(self.text.split("\n"), 1) if line.strip()]

    def table(self) -> Table:
        """Return the table in the file."""
        table = parse_table(self.text, self.path, "\t" if self._workbook else None)
        table.assumed_code_page = self._assumed
        return table


def _workbook_text(data: bytes, path: PathLike) -> str:
    import openpyxl

    sheets = {}
    with reading(path, "Excel"):
        for sheet in openpyxl.load_workbook(BytesIO(data), read_only=True, data_only=True):
            sheet.reset_dimensions()  # some writers state a wrong size
            rows = [
                ["" if cell is None else " ".join(str(cell).split()) for cell in row]
                for row in sheet.iter_rows(values_only=True)
            ]
            if sheet.sheet_state == "visible" and (size := sum(map(_has_two_numbers, rows))):
                sheets[sheet.title] = size, rows
    if not sheets:
        return ""
    chosen = max(sheets, key=lambda title: sheets[title][0])
    if len(sheets) > 1:
        warn(f"{path} has {len(sheets)} sheets of numbers. Only the longest was read: {chosen!r}.")
    rows = sheets[chosen][1]
    width = max(map(len, rows))
    rows = [['"' + c.replace('"', '""') + '"' if '"' in c else c for c in row] for row in rows]
    return "\n".join("\t".join(row + [""] * (width - len(row))) for row in rows)
