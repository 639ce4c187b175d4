"""Random expressions, as text, that are nearly always valid where they are put.

Dates are whole months, so that schedules often share a date and often interleave.
"""

from dataclasses import dataclass, replace

ASSETS = "ABC"
NUMBERS = ["0.5", "0.9", "1", "1.05", "1.2", "2", "70%", "K"]
COMPARISONS = ["<", "<=", ">", ">="]
REDUCTIONS = ["sum", "mean", "max", "min", "first", "last", "max", "min"]


@dataclass(frozen=True)
class Dates:
    """A schedule's text and months. `earlier` are those that `prev` may reach from the first."""

    text: str
    months: tuple[int, ...]
    earlier: tuple[int, ...] | None = (0,)

    def sliced(self, first, last):
        earlier = (*self.earlier, *self.months[: first - 1])
        return Dates(f"{self.text}[{first}:{last}]", self.months[first - 1 : last], earlier)

    def place(self):
        return Place(self.months[0], self.earlier)


@dataclass(frozen=True)
class Place:
    """The first month on which an expression is read. On a lone date `earlier` is None."""

    month: int
    earlier: tuple[int, ...] | None = None
    beside_series: bool = False


@dataclass(frozen=True)
class Named:
    text: str
    kind: str
    first_month: int = 0
    is_entry_argument: bool = False


class Expressions:
    def __init__(self, random, schedules, names=(), counted=None):
        self.random, self.pick = random, random.choice
        self.schedules, self.names, self.counted = schedules, list(names), counted

    def one_of(self, *forms):
        """The first form, in a random order, that can stand here."""
        for form in self.random.sample(forms, len(forms)):
            if text := form():
                return text
        return None

    def dates(self, by=None):
        """A schedule that has begun by the month `by`, if there is one."""
        for _ in range(8):
            dates = self.pick(self.schedules)
            if self.random.random() < 0.15:
                lag = self.pick([1, 2])
                months = tuple(month + lag for month in dates.months)
                dates = Dates(f"({dates.text} + {lag}M)", months, dates.earlier)
            if self.random.random() < 0.1:
                other = self.pick(self.schedules)
                months = tuple(sorted({*dates.months, *other.months}))
                dates = Dates(
                    f"union({dates.text}, {other.text})", months, dates.earlier and other.earlier
                )
            if self.random.random() < 0.4:
                first = self.random.randint(1, len(dates.months))
                dates = dates.sliced(first, self.random.randint(first, len(dates.months)))
            if by is None or dates.months[0] <= by:
                return dates
        return None

    def name(self, kind, place):
        fitting = [
            name
            for name in self.names
            if name.kind == kind
            and name.first_month <= place.month
            and not (place.beside_series and name.first_month)
        ]
        return self.pick(fitting).text if fitting else None

    def looking_back(self):
        """The same, without what is only known once a sub-contract has been entered."""
        names = [name for name in self.names if not name.is_entry_argument]
        return Expressions(self.random, self.schedules, names, self.counted)

    def past(self, kind, place, depth):
        """A look at one earlier date."""
        make = getattr(self.looking_back(), kind)

        def previous():
            if place.earlier:
                return f"prev({make(Place(place.earlier[-1], place.earlier[:-1] or None), depth)})"

        def numbered():
            if dates := self.dates(by=place.month):
                position = self.random.randint(1, sum(m <= place.month for m in dates.months))
                inner = make(dates.sliced(position, position).place(), depth)
                if dates == self.counted:
                    return f"({inner})[{position}]"
                index = self.pick([position, position - len(dates.months) - 1])
                return f"({inner})[{dates.text}[{index}]]"

        def lone():
            month = self.random.randint(0, place.month)
            return f"({make(Place(month), depth)})[{month}M]"

        def lagged():
            if place.month and not place.beside_series:
                lag = self.random.randint(1, place.month)
                return f"({make(Place(place.month - lag), depth)})[now - {lag}M]"

        return self.one_of(previous, previous, previous, numbered, numbered, lone, lagged)

    def positive(self, place, depth):
        asset = self.pick(ASSETS)
        if depth <= 0:
            return self.pick([asset, asset, asset, f"{asset}[0]", self.pick(NUMBERS)])
        return self.one_of(
            lambda: asset,
            lambda: self.past("positive", place, depth - 1),
            lambda: f"({self.positive(place, depth - 1)} / {self.positive(place, depth - 1)})",
            lambda: f"(0.5 + abs({self.number(place, depth - 1)}))",
            lambda: f"{self.pick(['min', 'max', 'geomean'])}(assets / assets[0])",
        )

    def timing(self, place):
        forms = ["years(now)", "bond(now + 6M)", "bond(5Y)", "forward(B, 5Y)", "short_rate"]
        forms += ["(now / 6M)", "years(min(now, 7M), 2Y)", "sum(bond([4Y, 5Y]))"]
        coupons = self.pick(self.schedules)
        if not place.beside_series and (coupons.earlier or coupons.months[0] <= place.month):
            forms.append(f'accrual("30/360", {coupons.text})')
        if place.earlier is not None:
            forms += ["period"] * 4
        if place.earlier:
            forms += ["accrual()", 'accrual("ACT/360")', "years(prev(now), now)"]
        return self.pick(forms)

    def number(self, place, depth):
        if depth <= 0:
            return self.one_of(
                lambda: self.positive(place, 0),
                lambda: self.positive(place, 0),
                lambda: self.name("number", place),
                lambda: self.name("number", place),
                lambda: self.timing(place),
            )

        def number():
            return self.number(place, depth - self.pick([1, 1, 2]))

        def positive():
            return self.positive(place, depth - 1)

        def function():
            return self.pick(
                [
                    lambda: f"{self.pick(['abs', 'normcdf', '-', 'bend'])}({number()})",
                    lambda: f"{self.pick(['floor', 'ceil', 'round'])}(3 * {number()})",
                    lambda: f"{self.pick(['log', 'sqrt'])}({positive()})",
                    lambda: f"sign({self.pick(ASSETS)} - 0.95)",
                    lambda: f"round({number()}, 1)",
                    lambda: f"exp(min({number()}, 1))",
                    lambda: f"clip({number()}, 0.8, 1.1)",
                    lambda: f"({positive()} ^ {self.pick(['2', '0.5', '-1', '3', 'B'])})",
                    lambda: f"black({positive()}, {positive()}, 0.04)",
                    lambda: f"bend(level={number()}, x={number()})",
                    lambda: "(log({0} - 1) if {0} > 1.01 else {1})".format(positive(), number()),
                ]
            )()

        def of_vector():
            vector = self.vector(place, depth - 1)
            return self.pick(
                [
                    f"{self.pick([*REDUCTIONS, 'prod', 'var'])}({vector})",
                    f"{self.pick(['kth', 'item'])}({vector}, {self.pick([1, 2, 3, -1, -2])})",
                    f"item({vector}, 1 + count([A, B] > 1))",
                ]
            )

        return self.one_of(
            lambda: f"({number()} {self.pick('+-*')} {number()})",
            lambda: f"({number()} {self.pick('+-')} {number()} {self.pick('+-*')} {number()})",
            lambda: f"({number()} / {positive()})",
            lambda: f"{self.pick(['max', 'min'])}({number()}, {number()})",
            lambda: f"({number()} if {self.condition(place, depth - 1)} else {number()})",
            lambda: self.condition(place, depth - 1),
            lambda: self.past("number", place, depth - 1),
            lambda: self.past("number", place, depth - 1),
            *[lambda: self.reduction("number", place, depth - 1)] * 4,
            function,
            of_vector,
        )

    def condition(self, place, depth):
        def comparison():
            sign = self.pick([*COMPARISONS * 3, "==", "!="])
            return f"({self.number(place, depth)} {sign} {self.number(place, 0)})"

        def of_series():
            series = self.series("number", self.dates(), place, depth - 1)
            test = f"{series} {self.pick(COMPARISONS)} {self.level(place)}"
            return f"{self.pick(['any', 'all'])}({test})"

        def condition():
            return self.condition(place, depth - 1)

        if depth <= 0:
            return self.pick([comparison(), f"({self.pick(ASSETS)} {self.pick(COMPARISONS)} 1)"])
        return self.one_of(
            comparison,
            comparison,
            of_series,
            lambda: f"(0.9 < {self.number(place, depth - 1)} <= 1.2)",
            lambda: f"({condition()} {self.pick(['and', 'or'])} {condition()})",
            lambda: f"(not {condition()})",
            lambda: f"(now {self.pick([*COMPARISONS, '=='])} {self.random.randint(1, 12)}M)",
            lambda: f"{self.pick(['any', 'all'])}({self.vector(place, depth - 1)} > 0.95)",
            lambda: self.past("condition", place, depth - 1),
        )

    def vector(self, place, depth):
        if depth <= 0:
            plain = self.pick(["assets", "(assets / assets[0])", "(weights * assets)"])
            return self.one_of(lambda: plain, lambda: self.name("vector", place))

        def vector():
            return self.vector(place, depth - 1)

        return self.one_of(
            lambda: (
                f"[{self.pick(ASSETS)}, {self.number(place, depth - 1)}, {self.number(place, 0)}]"
            ),
            lambda: f"({vector()} {self.pick('+-*')} {vector()})",
            lambda: f"({vector()} {self.pick('+-*')} {self.number(place, depth - 1)})",
            lambda: f"{self.pick(['max', 'min'])}({vector()}, {vector()})",
            lambda: f"({vector()} if {vector()} > 1 else {self.number(place, 0)})",
            lambda: f"({vector()} if {self.condition(place, 0)} else {vector()})",
            lambda: f"sort({vector()})",
            lambda: "rank(assets / assets[0])",
            lambda: self.past("vector", place, depth - 1),
            lambda: self.reduction("vector", place, depth - 1),
            lambda: self.reduction("vector", place, depth - 1),
        )

    def level(self, place):
        """A number to set against a series."""
        beside = replace(place, earlier=None, beside_series=True)
        return self.pick([self.pick(NUMBERS), self.positive(beside, 1), self.number(beside, 0)])

    def series(self, kind, dates, place, depth):
        """A series that is known on the same dates as `dates`."""

        def plain(over=dates):
            inner = getattr(self.looking_back(), kind)(over.place(), depth)
            if self.counted and over.text.startswith(f"{self.counted.text}["):
                return (
                    f"({inner}){over.text.removeprefix(self.counted.text)}"
                    if over.text.count("[") == 1
                    else f"({inner})[{over.text}]"
                )
            return f"({inner})[{over.text}]"

        def paired():
            other, length = self.pick(self.schedules), len(dates.months)
            if len(other.months) >= length:
                first = self.random.randint(1, len(other.months) - length + 1)
                other = other.sliced(first, first + length - 1)
                if all(a <= b for a, b in zip(other.months, dates.months, strict=True)):
                    sides = self.random.sample([plain(), plain(other)], 2)
                    return f"({sides[0]} {self.pick('+-*')} {sides[1]})"

        def across():
            if kind == "number":
                vectors = self.series("vector", dates, place, depth - 1)
                return f"{self.pick(REDUCTIONS)}({vectors}, over=items)"
            return f"({self.series('number', dates, place, depth - 1)} * weights)"

        return self.one_of(
            plain,
            plain,
            plain,
            paired,
            paired,
            across,
            lambda: f"({plain()} {self.pick('+-*')} {self.level(place)})",
            lambda: f"({self.level(place)} {self.pick('+-*')} {plain()})",
            lambda: f"({plain()} / {self.pick(ASSETS)})",
            lambda: f"{self.pick(['max', 'min'])}({plain()}, {self.level(place)})",
            lambda: f"({plain()} if {plain()} > {self.level(place)} else {self.level(place)})",
        )

    def reduction(self, kind, place, depth):
        axis = ", over=time" if kind == "vector" else ""
        dates = self.dates(by=place.month)
        if dates is None or (kind == "number" and self.random.random() < 0.25):
            if kind == "vector":
                return None
            series = self.series(kind, self.dates(), place, depth)
            return self.pick([f"sum({series})", f"prod({series})", f"count({series} > 1)"])
        known = sum(month <= place.month for month in dates.months)
        series = self.series(kind, dates, place, depth)
        if self.random.random() < 0.2:
            length = self.random.randint(1, len(dates.months))
            series, known = f"tail({series}, {length})", min(known, length)
        position = self.random.randint(1, known) * self.pick([1, -1])
        forms = [f"{name}({series}{axis})" for name in REDUCTIONS]
        forms += [f"{name}({series}, {position}{axis})" for name in ("kth", "item")]
        forms.append(f"geomean(0.5 + abs({series}){axis})")
        forms.append(f"item(sort({series}{axis}), {position}{axis})")
        if known > 1:
            forms += [f"var({series}{axis})", f"stdev({series}{axis})"]
        return self.pick(forms)
