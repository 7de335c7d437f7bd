"""The syntax of a Touchstone file, versions 1 and 2: lines in, a header and rows of numbers out."""

import math
import re
from array import array
from dataclasses import dataclass, field

from station.errors import InputError
from station.files.touchstone_words import Options, parse_numbers, parse_options
from station.model.sweep import MAX_POINTS

_KEYWORD = re.compile(r"\[([^\]]*)\]\s*(.*)")
_PORT_IMPEDANCE = re.compile(r"[\s!]*port impedance\s*([-+.\d].*)", re.IGNORECASE)
MAX_PORTS = 32  # the largest analysers have 24
MAX_NUMBERS = 9 * MAX_POINTS  # those of the longest two-port sweep
MAX_LINES = 4 * MAX_POINTS  # a field solver writes two comments and a blank after each row
MAX_LINE_LENGTH = 100_000  # a row of 32 ports on one line has half as many characters
_NOISE_COLUMNS = _ONE_PATH_COLUMNS = 5
_MOST_HEADER_LINES = 200  # an analyser writes about ten, and a field solver one for each variable
_LONGEST_HEADER_LINE = 500
_ONE_PORT = "the rows hold one-port data; measure S11 and S21 at least, and save as .s2p"
_OTHER_FORMATS = {"citifile": "a CITIfile", "begin ch": "a PNA CSV file", "begin acdata": "an MDIF file"}


class TouchstoneError(InputError):
    """A file is not two-port data that can be trusted."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(f"line {line}: {cause}" if line else cause)


@dataclass
class Scan:
    """What a file says, before any of it is interpreted."""

    options: Options | None = None
    keywords: dict[str, str] = field(default_factory=dict)
    reference_ohms: list[float] = field(default_factory=list)
    values: "array[float]" = field(default_factory=lambda: array("d"))
    row_lines: list[int] = field(default_factory=list)
    # HFSS states the port impedances in a comment after each row.
    port_impedances: list[list[float]] = field(default_factory=list)
    header: list[str] = field(default_factory=list)
    last_line: int = 0
    ports: int = 2
    columns: int = 9  # 5 where a row has only S11 and S21

    _last_data_line: int = 0
    _skip_until: str | None = None
    _in_port_impedance: bool = False

    def read_line(self, line: str) -> None:
        content, _, comment = line.partition("!")
        if len(content) > MAX_LINE_LENGTH:
            raise InputError(f"it has over {MAX_LINE_LENGTH:,} characters; each row needs a line of its own")
        content = content.strip().strip('"').strip(",; \t")
        if not content:
            self._read_comment(comment[:MAX_LINE_LENGTH])
        elif content[0] == "[":
            self._read_keyword(content)
        elif self._skip_until:
            return
        elif content[0] == "#":
            self._read_options(content[1:])
        elif "reference" in self.keywords and len(self.reference_ohms) < self.ports:
            self.reference_ohms += parse_numbers(content)
        else:
            self._read_data(content)
            self._last_data_line = self.last_line

    def check_complete(self) -> None:
        if not self.row_lines:
            raise InputError("there are no data rows")
        if len(self.values) % self.columns:
            raise InputError("the last row is incomplete; the file was cut short, so save it again")
        promised = self.keywords.get("number of frequencies", str(len(self.row_lines)))
        if promised.lstrip("0") != str(len(self.row_lines)):
            raise InputError(
                f"[Number of Frequencies] is {promised[:20]}, but there are {len(self.row_lines)} rows; "
                "save the file again"
            )
        if "version" in self.keywords and not {"end", "number of frequencies"} & self.keywords.keys():
            raise InputError("there is no [End]; the file was cut short, so save it again")

    def _read_comment(self, comment: str) -> None:
        if not self.row_lines:
            if comment.strip() and len(self.header) < _MOST_HEADER_LINES:
                self.header.append(comment.strip()[:_LONGEST_HEADER_LINE])
            return
        if not comment:
            return
        if stated := _PORT_IMPEDANCE.match(comment):
            self.port_impedances.append([])
            self._in_port_impedance, comment = True, stated[1]
        if self._in_port_impedance:
            try:
                self.port_impedances[-1] += parse_numbers(comment)
            except InputError:
                self._in_port_impedance = False
            if len(self.port_impedances[-1]) > 2 * self.ports**2:
                raise InputError("a row has more port impedances than ports; export again")

    def _read_keyword(self, content: str) -> None:
        match = _KEYWORD.match(content.lower())
        if match is None:
            raise InputError("a keyword lacks its closing bracket")
        keyword, value = " ".join(match[1].split()), match[2]
        if self._skip_until not in (None, keyword):
            return
        if keyword == "network data" and self.row_lines:
            raise InputError("there is more than one sweep in the file; save each on its own")
        if len(self.keywords) > 100:
            raise InputError("there are more keywords than Touchstone has")
        self.keywords[keyword] = value
        self._skip_until = {"begin information": "end information", "noise data": "end"}.get(keyword)
        if keyword == "number of ports" and not self.row_lines:
            self._set_ports(int(value) if value.isdecimal() and len(value) < 9 else 0)
        if keyword == "mixed-mode order":
            raise InputError("mixed-mode data are not supported; export single-ended S-parameters")
        if keyword == "reference":
            self.reference_ohms = parse_numbers(value)
        if keyword == "matrix format" and not self.row_lines:
            self._set_ports(self.ports)

    def _set_ports(self, ports: int) -> None:
        if ports == 1:
            raise InputError(_ONE_PORT)
        if not 2 <= ports <= MAX_PORTS:
            raise InputError(f"a file may have from 2 to {MAX_PORTS} ports; export the filter's two as .s2p")
        is_full = self.keywords.get("matrix format", "full") == "full"
        self.ports, self.columns = ports, 1 + (2 * ports**2 if is_full else ports * (ports + 1))

    def _learn_shape(self, count: int) -> None:
        """Version 1 states no number of ports, so its first row shows it. Only a row's first line is odd."""
        so_far = len(self.values) + count
        ports = math.ceil(math.sqrt(max(so_far - 1, 0) / 2))
        if count == len(self.values) == _ONE_PATH_COLUMNS:
            self.columns = _ONE_PATH_COLUMNS
        elif so_far > self.columns and (count % 2 == 0 if self.values else so_far == 1 + 2 * ports**2):
            self._set_ports(ports)

    def _read_options(self, text: str) -> None:
        options = parse_options(text)
        if self.options not in (None, options):
            raise InputError("a second option line contradicts the first; keep the right one")
        self.options = options

    def _read_data(self, content: str) -> None:
        if self.options is None:
            raise InputError(_without_options(content))
        if "end" in self.keywords:
            raise InputError("data follow [End]; save each sweep in a file of its own")
        self._in_port_impedance = False
        numbers = parse_numbers(content)
        if len(self.row_lines) < 2 and "number of ports" not in self.keywords:
            self._learn_shape(len(numbers))
        filled = len(self.values) % self.columns
        if not filled and self._starts_noise_data(numbers):
            self.keywords["noise data"] = ""
        elif len(numbers) == self.columns and not filled and "noise data" not in self.keywords:
            self._add(numbers, new_row=True)
        else:
            self._read_odd_line(numbers, filled)

    def _starts_noise_data(self, numbers: list[float]) -> bool:
        """Version 1 marks noise parameters only by five columns and a step back in frequency."""
        if len(numbers) != _NOISE_COLUMNS or len(self.row_lines) < 2 or self.columns not in (7, 9):
            return False
        rising = self.values[0] < self.values[-self.columns]
        return "noise data" in self.keywords or (rising and numbers[0] <= self.values[-self.columns])

    def _read_odd_line(self, numbers: list[float], filled: int) -> None:
        """A row may wrap between pairs: its first line then has an odd count, and the others even ones."""
        wraps = len(numbers) % 2 == (0 if filled else 1) and filled + len(numbers) <= self.columns
        if wraps and "noise data" not in self.keywords:
            self._add(numbers, new_row=not filled)
        elif filled == len(numbers) == 3:
            raise InputError(_ONE_PORT)
        elif filled:
            raise InputError(f"the row that ends on line {self._last_data_line} is incomplete")
        else:
            fault = "incomplete" if len(numbers) < self.columns else "out of place"
            raise InputError(
                f"the row is {fault}: {len(numbers)} numbers, where a {self.ports}-port has {self.columns}"
            )

    def _add(self, numbers: list[float], *, new_row: bool) -> None:
        if new_row:
            if len(self.row_lines) == MAX_POINTS:
                raise InputError(f"there are more than {MAX_POINTS:,} points; save a shorter sweep")
            self.row_lines.append(self.last_line)
        if len(self.values) >= MAX_NUMBERS:
            raise InputError(f"there are more than {MAX_NUMBERS:,} numbers; save fewer points or fewer ports")
        self.values.extend(numbers)


def scan_text(text: str) -> Scan:
    if not text or text.isspace():
        raise TouchstoneError("the file is empty")
    if text.count("\n") > MAX_LINES:
        raise TouchstoneError(f"the file has more than {MAX_LINES:,} lines; save a shorter sweep")
    scan = Scan()
    try:
        for number, line in enumerate(re.finditer(r"^.*$", text, re.MULTILINE), start=1):
            if line[0]:
                scan.last_line = number
                scan.read_line(line[0])
        scan.check_complete()
        _check_last_number(text)
    except InputError as error:
        raise TouchstoneError(str(error), scan.last_line) from None
    return scan


def _check_last_number(text: str) -> None:
    """A file cut inside its last number still parses, with 6.7e-01 turned into 6.7."""
    if text[-1].isspace():
        return
    lines = [line.split() for line in text[-4000:].split("\n")[-6:]]
    widths = [len(words[-1].lstrip("+-")) for words in lines if len(words) > 2 and words[0][0].isdigit()]
    if len(widths) == 6 and len(set(widths[:-1])) == 1 and widths[-1] < widths[0]:
        raise InputError("the last number is incomplete; the file was cut short, so save it again")


def _without_options(content: str) -> str:
    for opening, name in _OTHER_FORMATS.items():
        if content.lower().startswith(opening):
            return f"this is {name}, not Touchstone; export the sweep as .s2p"
    if content[0] in "+-.0123456789":
        return "there is no option line, so unit and format are unknown; add one like '# GHz S RI R 50'"
    return f"'{content[:40]}' is not Touchstone; export the sweep as .s2p, or start a comment with '!'"
