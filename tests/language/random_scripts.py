"""Random scripts, each rich enough to repay the time that XLA takes to compile it."""

from tests.language.random_expressions import Dates, Expressions, Named, Place

PREAMBLE = """\
underlying A, B, C
param K = 0.95, weights = [0.5, 0.3, 0.2], T = 18M
bend(x, level = 1) = max(x - level, 0) + x / 2"""
MATURITY = 18


def random_script(random):
    schedules = [random_schedule(random) for _ in range(random.choice([1, 2, 2, 3]))]
    names = "pqr"[: len(schedules)]
    lines = [f"dates {name} = {each.text}" for name, each in zip(names, schedules, strict=True)]
    schedules = [Dates(name, s.months, s.earlier) for name, s in zip(names, schedules, strict=True)]
    writer = Writer(Expressions(random, schedules, counted=schedules[0] if names == "p" else None))
    lines += writer.definitions("x", random.randint(0, 4))
    lines += random.choice([writer.plain, writer.plain, writer.switching, writer.portfolio])()
    lines += [writer.report(f"seen{number}") for number in range(random.randint(0, 2))]
    return "\n".join([PREAMBLE, *lines])


def random_schedule(random):
    step, count, first = random.randint(1, 3), random.randint(2, 6), random.randint(1, 4)
    regular = tuple(step * n for n in range(1, count + 1))
    later = tuple(first + step * n for n in range(count))
    listed = tuple(sorted(random.sample(range(1, 15), count)))
    return random.choice(
        [
            Dates(f"every {step}M to {regular[-1]}M", regular),
            Dates(f"{count} steps to {regular[-1]}M", regular),
            Dates(f"every {2 * step}M to {4 * step + 1}M stub", (2 * step, 4 * step, 4 * step + 1)),
            Dates(f"every {step}M from {first}M to {later[-1]}M", later, ()),
            Dates(f"[{', '.join(f'{month}M' for month in listed)}]", listed),
        ]
    )


class Writer:
    def __init__(self, expressions):
        self.write, self.random, self.pick = expressions, expressions.random, expressions.pick

    def inner(self, *names):
        outer = self.write
        return Writer(
            Expressions(self.random, outer.schedules, [*outer.names, *names], outer.counted)
        )

    def definitions(self, prefix, count):
        forms = [self.state, self.state, self.state, self.stepped, self.definition]
        return [self.pick(forms)(f"{prefix}{number}") for number in range(count)]

    def state(self, name):
        kind, dates = self.pick(["number", "number", "vector"]), self.write.dates()
        make = getattr(self.write.looking_back(), kind)
        initial, news = make(Place(0), 0), make(dates.place(), self.pick([0, 1, 2]))
        condition = self.write.looking_back().condition(dates.place(), 0)
        update = self.pick(
            [
                f"prev({name}) / 2 + {news}",
                f"max(prev({name}), {news})",
                f"{news} if {condition} else prev({name})",
                f"{news} - {name}[0]",
                news,
            ]
        )
        self.write.names.append(Named(name, kind))
        return f"state {name} = {initial} then {update} on {dates.text}"

    def stepped(self, name):
        dates, write = self.write.dates(), self.write.looking_back()
        items = [self.pick(["0.8", "1", "1.1", write.positive(Place(m), 1)]) for m in dates.months]
        self.write.names.append(Named(name, "number", dates.months[0]))
        return f"{name} = [{', '.join(items)}] on {dates.text}"

    def definition(self, name):
        kind, month = self.pick(["number", "vector"]), self.random.randint(1, 6)
        value = getattr(self.write.looking_back(), kind)(Place(month), 2)
        self.write.names.append(Named(name, kind, month))
        return f"{name} = {value}"

    def when(self):
        """A clause's dates."""
        dates, month = self.write.dates(), self.random.randint(0, MATURITY)
        return self.pick([dates] * 4 + [Dates(f"{month}M", (month,), None), self.maturity()])

    def maturity(self):
        return Dates("T", (MATURITY,), None)

    def terms(self, dates):
        settlement = self.pick(
            [""] * 4
            + [" settle after 2B", " settle on 3Y", " settle on every 5M to 35M"]
            + [f" settle on {dates.text} + 1M"]
        )
        if "every" in settlement and len(dates.months) == 7:
            settlement = ""
        return settlement + self.pick(["", "", " as coupon", " as bonus"])

    def pay(self, dates):
        place = dates.place()
        condition = self.pick(["", "", f" when {self.write.condition(place, 1)}"])
        amount = self.write.number(place, self.pick([1, 2, 2, 3]))
        return f"pay {amount} on {dates.text}{condition}{self.terms(dates)}"

    def end(self, dates, into=""):
        place = dates.place()
        # The second test keeps most paths alive, so that later clauses count too.
        condition = f"{self.write.condition(place, 1)} and {self.pick('ABC')} > 1.05"
        amount = self.pick(["", f" paying {self.write.number(place, 1)}{self.terms(dates)}"])
        return f"end on {dates.text} when {condition}{into}{amount}"

    def clauses(self, payments, endings):
        lines = [self.pay(self.when()) for _ in range(payments)]
        lines += [self.end(self.when()) for _ in range(endings)]
        return self.random.sample(lines, len(lines))

    def plain(self):
        return self.clauses(self.random.randint(2, 4), self.random.randint(0, 2))

    def contract(self, name, argument):
        inner = self.inner(*[argument] * 3)
        lines = inner.definitions(f"{name}_x", self.random.randint(0, 1))
        lines += inner.clauses(1, self.random.randint(0, 1))
        lines.append(f"pay level * {inner.write.number(Place(MATURITY), 1)} on 2Y")
        return [f"contract {name}(level) {{", *(f"    {line}" for line in lines), "}"]

    def switching(self):
        lines = self.clauses(2, self.random.randint(0, 1))
        for _ in range(self.random.randint(1, 2)):
            dates = self.when()
            into = f" into after({self.write.number(dates.place(), 1)})"
            lines.insert(self.random.randint(0, len(lines)), self.end(dates, into))
        return [*self.contract("after", Named("level", "number", is_entry_argument=True)), *lines]

    def portfolio(self):
        def held(name):
            quantity = self.pick(["", "2 * ", "K * ", "1 / B[0] * "])
            return f"{quantity}{name}({self.write.number(Place(0), 1)})"

        argument = Named("level", "number")
        return [
            *self.contract("one", argument),
            *self.contract("two", argument),
            f"hold {held('one')} - {held('two')}{self.pick(['', ' + ' + held('one')])}",
            *self.clauses(self.random.randint(0, 1), 0),
        ]

    def report(self, name):
        month = self.random.randint(0, 24)
        return f"report {name} = {self.write.number(Place(month), 2)} on {month}M"
