"""Random syntax trees. Most of their names are keywords, which is the hard case."""

import datetime

from payoffdsl.source import Source, Span
from payoffdsl.syntax import ast
from payoffdsl.syntax.words import KEYWORDS, RESERVED

NAMES = [*sorted(KEYWORDS - RESERVED), "every", "Every", "START", "S", "σ", "bp", "e5"]
TEXTS = ["coupon", "when", "two words", 'a "b"', "it’s # ≥"]
NUMBERS = [0.0, 1.0, 0.7, 2027.0, 500.0, 1e-7, 1e22, 0.1 + 0.2]
NOWHERE = Span(Source(""), 0, 0)


def node(kind, *fields, **named):
    return kind(*fields, **named, span=NOWHERE)


class Trees:
    def __init__(self, random):
        self.pick = random.choice

    def name(self):
        return self.pick(NAMES)

    def maybe(self, make):
        return self.pick([make, lambda: None])()

    def some(self, make, least=0):
        return tuple(make() for _ in range(least + self.pick([0, 1, 2])))

    def leaf(self):
        return self.pick(
            [node(ast.Name, self.name())] * 6
            + [
                node(ast.Number, self.pick(NUMBERS)),
                node(ast.Tenor, self.pick(NUMBERS), self.pick("DBWMY")),
                node(ast.Date, datetime.date(2027, 3, 15)),
                node(ast.Text, self.pick(TEXTS)),
            ]
        )

    def expression(self, depth=3):
        if depth == 0 or self.pick([False, False, True]):
            return self.leaf()

        def part():
            return self.expression(depth - 1)

        def run(kind, signs):
            operands = self.some(part, 2)
            return node(kind, operands, tuple(self.pick(signs) for _ in operands[1:]))

        forms = [
            lambda: node(ast.List, self.some(part)),
            lambda: node(ast.Unary, self.pick(["-", "+", "not"]), part()),
            lambda: run(ast.Arithmetic, "+-"),
            lambda: run(ast.Arithmetic, "*/"),
            lambda: run(ast.Comparison, ["<", "<=", ">", ">=", "==", "!="]),
            lambda: node(ast.Power, part(), part()),
            lambda: node(ast.Logic, self.pick(["and", "or"]), self.some(part, 2)),
            lambda: node(ast.Conditional, part(), part(), part()),
            lambda: self.call(part),
            lambda: node(ast.Index, part(), part()),
            lambda: node(ast.Slice, part(), self.maybe(part), self.maybe(part)),
            lambda: node(ast.Every, part(), self.maybe(part), part(), self.pick([False, True])),
            lambda: node(ast.Steps, part(), self.maybe(part), part()),
            lambda: node(ast.Window, part(), part()),
        ]
        return self.pick(forms)()

    def call(self, part):
        names = dict.fromkeys(self.some(self.name))
        keywords = tuple(node(ast.Keyword, name, part()) for name in names)
        return node(ast.Call, self.name(), self.some(part), keywords)

    def statement(self):
        name, maybe, some = self.name, self.maybe, self.some

        def value():
            return self.expression(self.pick([0, 1, 2]))

        def text():
            return self.pick([*TEXTS, name()])

        def parameter():
            return node(ast.Parameter, name(), maybe(value))

        def plain_parameter():
            return node(ast.Parameter, name())

        def terms():
            settle = node(ast.Settle, self.pick(["after", "on"]), value())
            return {
                "condition": maybe(value),
                "settle": maybe(lambda: settle),
                "label": maybe(text),
            }

        def ending(kind, **named):
            into = self.pick([None, node(ast.Name, name()), self.call(value)])
            return node(kind, maybe(value), value(), into=into, **terms(), **named)

        forms = [
            lambda: node(ast.Underlying, some(lambda: node(ast.Asset, name(), maybe(text)))),
            lambda: node(ast.Param, some(parameter, 1)),
            lambda: node(ast.Definition, name(), value()),
            lambda: node(ast.Function, name(), some(plain_parameter), value()),
            lambda: node(ast.Stepped, name(), value(), value()),
            lambda: node(ast.Dates, name(), value()),
            lambda: node(ast.State, name(), value(), value(), value()),
            lambda: node(ast.Pay, value(), maybe(value), **terms()),
            lambda: ending(ast.End),
            lambda: ending(ast.Exercise, by_issuer=self.pick([False, True]), times=maybe(value)),
            lambda: node(ast.Exercised, value(), maybe(text)),
            lambda: node(ast.SubContract, name(), some(parameter), some(self.statement)),
            lambda: node(ast.Hold, value()),
            lambda: node(ast.Report, name(), value(), maybe(value)),
            lambda: node(ast.Require, value(), maybe(text)),
            lambda: node(ast.Start, value()),
            lambda: node(ast.Calendar, some(text, 1)),
            lambda: node(ast.Roll, name().lower()),
        ]
        return self.pick(forms + [lambda: node(ast.Bare, value())] * 5)()

    def script(self):
        return node(ast.Script, self.some(self.statement, 3))
