"""Which sheet, which row is the header, and which column is what."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import groupby

from modsym.errors import InputError
from modsym.portfolio.reading.grid import Grid, key, listed
from modsym.portfolio.reading.headers import POSSIBLE, Header, is_unit, understand
from modsym.portfolio.reading.numbers import is_missing, is_number
from modsym.portfolio.reading.options import ROLES, Options, option

HEAD_ROWS = 100  # the header is sought among this many rows
SOURCES = ("pd", "hazard", "spread", "rating")  # of default probabilities, in order of preference
SCALE = {"rating", "pd"}  # the roles of a rating table


@dataclass(frozen=True)
class Layout:
    """A table's header row, its first row of data, its columns by role, and all its columns."""

    top: int
    start: int
    headers: list[str]
    roles: dict[str, list[int]]
    source: str
    span: slice


def roles_in(row: list[str], options: Options) -> set[str]:
    """The roles that a row would supply if it were the header."""
    found = {understand(cell) for cell in row if any(map(str.isalpha, cell))}
    roles = {header.role for header in found if header.role and header.rank < POSSIBLE}
    if options.columns:
        keys = set(map(key, row))
        roles |= {role for role, names in options.columns.items() if keys & set(map(key, names))}
    return roles


def header_score(row: list[str], options: Options) -> int:
    """How much a row looks like the header of a portfolio."""
    roles = roles_in(row, options)
    if options.secondary and roles == SCALE:
        return 2 * len(ROLES) + 4  # above any portfolio on the same sheet
    return 2 * len(roles) + 2 * bool(roles & set(SOURCES)) + ("pd" in roles)


def _header_row(grid: Grid, options: Options) -> tuple[int, list[str]]:
    rows = [grid.row(i) for i in range(min(len(grid.cells), HEAD_ROWS))]
    merits = [(header_score(row, options), sum(map(bool, row))) for row in rows]
    if not rows:
        return 0, []
    # A row of data may repeat a word such as "5Y", but it does not beat the first of its score.
    top = merits.index(max(merits))
    equal = (i for i in range(top) if merits[i][0] == merits[top][0] and merits[i][1] > 1)
    top = next(equal, top) if not merits[top][0] or any(map(is_number, rows[top])) else top
    return top, rows[top]


def choose_sheet(sheets: Mapping[str, Callable[[int | None], Grid]], options: Options) -> Grid:
    """The sheet named, or the only one that holds a portfolio (for ratings: a rating table)."""
    names = list(sheets)
    if options.sheet is not None:
        chosen = [name for name in names if name and key(name) == key(str(options.sheet))]
        if not chosen and str(options.sheet).isdecimal() and 1 <= int(options.sheet) <= len(names):
            chosen = [names[int(options.sheet) - 1]]
        if not chosen:
            have = f"has {listed(names)}" if names != [""] else "has no sheets"
            raise InputError(
                f"sheet is {options.sheet!r}, but the file {have}; numbers start at 1."
            )
    elif len(names) == 1:
        chosen = names
    else:
        heads = {name: load(None if options.area else HEAD_ROWS) for name, load in sheets.items()}
        heads = {name: _cropped(grid, options) for name, grid in heads.items()}
        roles = {n: roles_in(_header_row(grid, options)[1], options) for n, grid in heads.items()}
        usable = [name for name in names if roles[name] & set(SOURCES)]
        scales = [name for name in usable if roles[name] == SCALE]
        books = [name for name in usable if name not in scales]
        fullest = sorted(names, key=lambda name: (-len(roles[name]), -heads[name].cells.size))[:1]
        chosen = (scales if options.secondary else books) or usable or fullest
    if not chosen:
        raise InputError("The workbook has no sheet of cells; give one that holds the portfolio.")
    if len(chosen) > 1:
        fix = "keep one" if options.secondary else f"choose one, as in {option('sheet', chosen[0])}"
        label = sheets[chosen[0]](1).label.rpartition(", sheet ")[0] or "The file"
        raise InputError(
            f"{label} has several tables that could be meant: {listed(chosen)}; {fix}."
        )
    return _one_of_side_by_side(_cropped(sheets[chosen[0]](None), options), options)


def _cropped(grid: Grid, options: Options) -> Grid:
    return grid if options.area is None else grid.crop(options.area)


def _blocks(headers: list[str]) -> list[slice]:
    """The runs of headers between empty cells."""
    runs = groupby(range(len(headers)), lambda j: bool(headers[j]))
    return [slice(run[0], run[-1] + 1) for run in (list(js) for filled, js in runs if filled)]


def _one_of_side_by_side(grid: Grid, options: Options) -> Grid:
    """A blank column parts two tables only if one kind of PD or rating stands on both sides."""
    top, headers = _header_row(grid, options)
    kinds = {}
    for block in _blocks(headers):
        meanings = map(understand, headers[block])
        found = {(h.role, h.tenor) for h in meanings if h.role in SOURCES and h.rank < POSSIBLE}
        if found and block.stop - block.start > 1:
            area = f"{grid.letter(block.start)}:{grid.letter(block.stop - 1)}"
            kinds[area] = found, roles_in(headers[block], options) == SCALE
    every = [kind for found, _ in kinds.values() for kind in found]
    if len(every) == len(set(every)) or options.area or set(options.columns) & set(SOURCES):
        return grid
    wanted = [area for area, (_, scale) in kinds.items() if scale == options.secondary]
    if len(wanted) != 1:
        fix = "Keep one" if options.secondary else "Choose one, as in "
        raise InputError(
            f"{grid.label}, {grid.name_rows([top])}: tables stand side by side, in columns "
            f"{listed(kinds)}. {fix}{option('area', min(kinds)) * (not options.secondary)}."
        )
    note = f"Tables stand side by side; the one in columns {wanted[0]} was read."
    return replace(grid, notes=(*grid.notes, note)).crop(wanted[0])


def find_layout(grid: Grid, options: Options) -> Layout:
    """Find the header, and give each role its column."""
    top, headers = _header_row(grid, options)
    if not any(headers):
        raise InputError(f"{grid.label} is empty; it needs a header and at least one row.")
    tiered = _with_tenors(headers, grid.row(top + 1)) if top + 1 < len(grid.cells) else None
    headers = tiered or headers
    roles = _Roles(grid, top, headers, options)
    source = roles.source()
    loss = "recovery" if options.columns.get("recovery") else "lgd"
    if not roles.candidates(loss) and roles.candidates("recovery"):
        loss = "recovery"
    wanted = (
        ("rating",)
        if options.secondary
        else ("name", "exposure", loss, "rho", "loadings", "sector")
    )
    chosen = {role: roles.choose(role) for role in ROLES if role in (source, *wanted)}
    for group in (("exposure",), ("lgd", "recovery")):
        if not options.secondary and not any(chosen.get(role) for role in group):
            roles.refuse_possible(group)
    if options.obligor is not None:
        chosen["name"] = [roles.named(options.obligor, "obligor")]
    chosen = {role: columns for role, columns in chosen.items() if columns}

    used = [j for columns in chosen.values() for j in columns]
    edges = [b for b in _blocks(headers) if any(b.start <= j < b.stop for j in used)]
    left = min([*used, *(block.start for block in edges)])
    right = max([max(used) + 1, *(block.stop for block in edges)])
    # Headers beyond a blank column may be another table's, if none of them is read.
    span = slice(left if any(headers[:left]) else 0, right if any(headers[right:]) else None)

    start = top + 1 + bool(tiered)
    numeric = [j for role in (source, "exposure", loss) for j in chosen.get(role, ())]
    for i in (top - 1, start):
        row = grid.row(i) if 0 <= i < len(grid.cells) else []
        if _gives_units(row, numeric) and (i > top or all(is_unit(c) for c in row if c)):
            headers = [f"{h} {c}" if is_unit(c) else h for h, c in zip(headers, row, strict=True)]
            start += i > top
    return Layout(top, start, headers, chosen, source, span)


def _with_tenors(headers: list[str], below: list[str]) -> list[str] | None:
    """The headers joined with a second row of tenors, as when "Spread" spans "3Y" and "5Y"."""
    if any(map(is_number, below)):
        return None
    joined, above, spanned = [], "", False
    for header, cell in zip(headers, below, strict=True):
        above = header or above
        if understand(cell).bare and understand(above).role in SOURCES:
            header, spanned = f"{above} {cell}", True
        joined.append(header or cell)
    return joined if spanned else None


def _gives_units(row: list[str], numeric: list[int]) -> bool:
    if not any(row) or any(map(is_number, row)):
        return False
    cells = [row[j] for j in numeric]
    return set(row) <= {"", "-"} or (
        any(map(is_unit, cells)) and all(is_unit(cell) or is_missing(cell) for cell in cells)
    )


class _Roles:
    def __init__(self, grid: Grid, top: int, headers: list[str], options: Options) -> None:
        self.grid, self.top, self.headers, self.options = grid, top, headers, options
        self.place = grid.label
        if grid.noun != "record" and grid.lines[top] > 0:
            self.place += f", {grid.name_rows([top])}"
        self.said = {
            role: [self.named(name, f"columns[{role!r}]") for name in names]
            for role, names in options.columns.items()
        }
        taken = {j for columns in self.said.values() for j in columns}
        self.meaning = [Header() if j in taken else understand(h) for j, h in enumerate(headers)]
        if options.secondary:  # in a rating table, "5Y" heads PDs
            self.meaning = [replace(m, role="pd") if m.bare else m for m in self.meaning]

    def named(self, name: str, what: str) -> int:
        """The column with this header or, failing that, with this spreadsheet letter."""
        every = range(len(self.headers))
        found = (
            [j for j in every if self.headers[j] == name]
            or [j for j in every if key(self.headers[j]) == key(name)]
            or [j for j in every if f"@{self.grid.letter(j)}" == name.upper()]
        )
        if len(found) > 1:
            letters = listed(f"@{self.grid.letter(j)}" for j in found)
            raise InputError(
                f"{self.place}: {name!r} heads several columns; give one of {letters}."
            )
        if not found:
            raise InputError(
                f"{self.place}: {what} is {name!r}, but the columns are {self.seen()}."
            )
        return found[0]

    def seen(self) -> str:
        return listed(filter(None, self.headers), 30)

    def candidates(self, role: str) -> list[int]:
        """The columns named for a role, or else those with its surest spelling."""
        if role in self.said:
            return self.said[role]
        ranks = {j: h.rank for j, h in enumerate(self.meaning) if h.role == role}
        amounts = {j: r for j, r in ranks.items() if r < POSSIBLE and not self.meaning[j].unit}
        if role == "exposure" and amounts:  # "% of exposure" yields to any amount
            ranks = amounts
        best = min([POSSIBLE - 1, *ranks.values()])
        return [j for j, rank in ranks.items() if rank == best]

    def source(self) -> str:
        """Where default probabilities come from."""
        options = self.options
        order = ["rating"] if options.rated else ["pd"] if options.secondary else list(SOURCES)
        said = [role for role in order if self.said.get(role)]
        if options.tenor is not None and "spread" in order and self.candidates("spread"):
            said.append("spread")
        source = next((role for role in (*said, *order) if self.candidates(role)), None)
        if source == "rating" and not options.rated:
            header = self.headers[self.candidates("rating")[0]]
            raise InputError(
                f"{self.place}: the column {header!r} has ratings, but there is no PD column. "
                f"Give a table of PDs by rating, as in {option('ratings', 'ratings.csv')}."
            )
        if source is None:
            kind = "rating" if options.rated else "PD" if options.secondary else None
            role = "rating" if options.rated else "pd"
            hinted = [h for h, m in zip(self.headers, self.meaning, strict=True) if m.role == role]
            fix = f"Name the column, as in {option('columns', [*hinted, 'HEADER'][0], role)}."
            raise InputError(
                f"{self.place}: no {kind or 'PD, rating or spread'} column was found among "
                f"{self.seen()}. {'Head it PD.' if options.secondary else fix}"
            )
        return source

    def choose(self, role: str) -> list[int]:
        """The column of a role, or its columns. Two that both could be meant are refused."""
        found, tenor = self.candidates(role), self.options.tenor
        tenors = [understand(self.headers[j]).tenor for j in found]
        if role in SOURCES and tenor is not None and any(tenors):
            if not any(t and abs(t - tenor) < 1e-3 for t in tenors):
                have = listed(self.headers[j] for j in found)
                raise InputError(f"{self.place}: tenor is {tenor:g}, but the columns are {have}.")
            found = [j for j, t in zip(found, tenors, strict=True) if t and abs(t - tenor) < 1e-3]
            tenors = [tenor] * len(found)
        if role == "spread":
            self._refuse_bare_pds(found)
        if role == "spread" and all(tenors) and len(set(tenors)) == len(found):
            return sorted(found, key=lambda j: understand(self.headers[j]).tenor or 0)
        if role in ("name", "sector"):
            return found[:1]
        if len(found) > 1 and role != "loadings":
            names = [self.headers[j] for j in found]
            first = names[0] if names.count(names[0]) == 1 else f"@{self.grid.letter(found[0])}"
            fix = f"Choose one, as in {option('columns', first, role)}"
            if gaps := [j for j in range(found[0], found[-1]) if not self.headers[j]]:
                left = f"{self.grid.letter(0)}:{self.grid.letter(gaps[0] - 1)}"
                fix += f", or one of the tables side by side, as in {option('area', left)}"
            if self.options.secondary:
                fix = (
                    f"Choose one, as in {option('tenor', tenors[0])}" if all(tenors) else "Keep one"
                )
            raise InputError(f"{self.place}: each of {listed(names)} could be the {role}. {fix}.")
        return found

    def _refuse_bare_pds(self, found: list[int]) -> None:
        """Headers such as "5Y" are spreads, unless a row above or % beside ratings says PDs."""
        if "spread" in self.said or not any(self.meaning[j].bare for j in found):
            return
        above = [understand(cell).role for i in range(self.top) for cell in self.grid.row(i)]
        first = self.grid.row(min(self.top + 1, len(self.grid.cells) - 1))
        rated = self.candidates("rating") and first[found[0]].endswith("%")
        if ({"pd", "hazard"} & set(above) or rated) and "spread" not in above:
            header = self.headers[found[-1]]
            raise InputError(
                f"{self.place}: the column {header!r} could hold PDs or spreads. Say which, as in "
                f"{option('columns', header, 'pd')} or {option('columns', header, 'spread')}."
            )

    def refuse_possible(self, roles: tuple[str, ...]) -> None:
        """Take no default for a role while a column of numbers might be it."""
        if any(role in self.said for role in roles):
            return
        rows = [self.grid.row(i) for i in range(self.top + 1, len(self.grid.cells))[:5]]
        for j, header in enumerate(self.meaning):
            if header.role in roles and any(is_number(row[j]) for row in rows):
                raise InputError(
                    f"{self.place}: the column {self.headers[j]!r} may be the {header.role}. Say "
                    f"so with {option('columns', self.headers[j], header.role)}, or deny it with "
                    f"{option('columns', None, header.role)}."
                )
