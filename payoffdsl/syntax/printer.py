"""A tree back to text that parses to the same tree, with no parentheses to spare."""

from __future__ import annotations

import re
from collections.abc import Iterable
from enum import IntEnum

from payoffdsl import limits
from payoffdsl.syntax import ast
from payoffdsl.syntax.words import KEYWORDS, RESERVED, STATEMENT_WORDS

_INDENT = "    "
_FIRST_WORD = re.compile(r"[^ (\[]*")
# At the start of a line these names are keywords, since what follows them could be a value.
_KEYWORD_AND_VALUE = re.compile(r"(hold|require|start|paying|for)([(\[]| [+-])", re.IGNORECASE)


class _Level(IntEnum):
    """How tightly a form binds, loosest first."""

    SCHEDULE = 0
    CONDITIONAL = 1
    OR = 2
    AND = 3
    NOT = 4
    COMPARISON = 5
    SUM = 6
    PRODUCT = 7
    SIGN = 8
    POWER = 9
    ATOM = 10


def unparse(node: ast.Node) -> str:
    """The text of a script, a statement or an expression. Comments and layout are not kept."""
    with limits.deep_recursion():
        if isinstance(node, ast.Script):
            return "\n".join(_lines(node.statements))
        if isinstance(node, ast.Statement):
            return "\n".join(_lines([node]))
        return _item(node)


def _lines(statements: Iterable[ast.Statement]) -> list[str]:
    lines: list[str] = []
    for statement in statements:
        if isinstance(statement, ast.SubContract):
            signature = f"({_items(statement.parameters)})" if statement.parameters else ""
            lines.append(f"contract {statement.name}{signature} {{")
            lines += [_INDENT + line for line in _lines(statement.body)]
            lines.append("}")
        elif isinstance(statement, ast.Bare):
            text = _expression(statement.value)
            reads_as_keyword = text.lower() in KEYWORDS or _KEYWORD_AND_VALUE.match(text)
            lines.append(f"({text})" if reads_as_keyword or (lines and text[0] in "+-") else text)
        else:
            lines.append(_statement(statement))
    return lines


def _statement(node: ast.Statement) -> str:
    match node:
        case ast.Underlying(assets):
            return f"underlying {_items(assets) or '*'}"
        case ast.Param(parameters):
            return f"param {_items(parameters)}"
        case ast.Definition(name, value):
            return f"{name} = {_value(value)}"
        case ast.Function(name, parameters, body):
            return f"{name}({_items(parameters)}) = {_value(body)}"
        case ast.Stepped(name, values, schedule):
            return f"{name} = {_value(values)} on {_value(schedule)}"
        case ast.Dates(name, schedule):
            return f"dates {name} = {_value(schedule)}"
        case ast.State(name, initial, update, schedule):
            recurrence = f"{_expression(initial)} then {_expression(update)}"
            return f"state {name} = {recurrence} on {_value(schedule)}"
        case ast.Clause():
            return _clause(node)
        case ast.Exercised(date, label):
            return f"exercised on {_expression(date)}{_label(label)}"
        case ast.Hold(portfolio):
            return f"hold {_expression(portfolio)}"
        case ast.Report(name, value, date):
            return f"report {name} = {_expression(value)}{_part('on', date, _Level.SCHEDULE)}"
        case ast.Require(condition, message):
            reason = "" if message is None else f", {_quoted(message)}"
            return f"require {_expression(condition)}{reason}"
        case ast.Start(date):
            return f"start {_expression(date)}"
        case ast.Calendar(names):
            return f"calendar {', '.join(map(_name_or_quoted, names))}"
        case ast.Roll(convention):
            return f"roll {convention}"
    raise TypeError(f"cannot print a {type(node).__name__}")


def _clause(node: ast.Clause) -> str:
    terms = _part("on", node.schedule, _Level.SCHEDULE) + _part("when", node.condition)
    if isinstance(node, ast.Exercise):
        side = " by issuer" if node.by_issuer else ""
        uses = f" up to {_expression(node.times, _Level.SUM)} times" if node.times else ""
        text = f"exercise{side}{uses}{terms}{_part('for', node.amount)}"
    elif isinstance(node, ast.End):
        text = f"end{terms}{_part('paying', node.amount)}"
    else:
        text = _part("pay", node.amount).lstrip() + terms
    text += _part("into", node.into)
    if node.settle:
        level = _Level.SCHEDULE if node.settle.how == "on" else _Level.CONDITIONAL
        text += _part(f"settle {node.settle.how}", node.settle.when, level)
    return text + _label(node.label)


def _part(word: str, node: ast.Expr | None, level: int = _Level.CONDITIONAL) -> str:
    return "" if node is None else f" {word} {_expression(node, level)}"


def _label(label: str | None) -> str:
    return "" if label is None else f" as {_name_or_quoted(label)}"


def _items(nodes: Iterable[ast.Node]) -> str:
    return ", ".join([_item(node) for node in nodes])


def _item(node: ast.Node) -> str:
    match node:
        case ast.Expr():
            return _value(node)
        case ast.Keyword(name, value) | ast.Parameter(name, value):
            return name if value is None else f"{name} = {_value(value)}"
        case ast.Asset(name, ticker):
            return name if ticker is None else f"{name} = {_quoted(ticker)}"
        case ast.Settle(how, when):
            return f"settle {how} {_value(when)}"
    raise TypeError(f"cannot print a {type(node).__name__}")


def _value(node: ast.Expr) -> str:
    return _expression(node, _Level.SCHEDULE)


def _expression(node: ast.Expr, loosest: int = _Level.CONDITIONAL) -> str:
    """The text, in parentheses if its form is looser than its place allows."""
    text, level = _form(node)
    return text if level >= loosest else f"({text})"


def _form(node: ast.Expr) -> tuple[str, _Level]:
    match node:
        case ast.Every() | ast.Steps() | ast.Window():
            return _schedule(node), _Level.SCHEDULE
        case ast.Conditional(then, condition, otherwise):
            choice = f"{_expression(then, _Level.OR)} if {_expression(condition, _Level.OR)}"
            return f"{choice} else {_expression(otherwise)}", _Level.CONDITIONAL
        case ast.Logic(operator, operands):
            level = _Level.OR if operator == "or" else _Level.AND
            return _run(operands, [operator] * (len(operands) - 1), level)
        case ast.Unary("not", operand):
            return f"not {_expression(operand, _Level.NOT)}", _Level.NOT
        case ast.Comparison(operands, operators):
            return _run(operands, operators, _Level.COMPARISON)
        case ast.Arithmetic(operands, operators):
            return _run(operands, operators, _Level.SUM if operators[0] in "+-" else _Level.PRODUCT)
        case ast.Unary(sign, operand):
            return f"{sign}{_expression(operand, _Level.SIGN)}", _Level.SIGN
        case ast.Power(base, exponent):
            text = f"{_expression(base, _Level.ATOM)}^{_expression(exponent, _Level.SIGN)}"
            return text, _Level.POWER
    return _atom(node), _Level.ATOM


def _run(
    operands: tuple[ast.Expr, ...], operators: Iterable[str], level: _Level
) -> tuple[str, _Level]:
    first, *rest = [_expression(operand, level + 1) for operand in operands]
    tail = [f" {operator} {text}" for operator, text in zip(operators, rest, strict=True)]
    return first + "".join(tail), level


def _schedule(node: ast.Every | ast.Steps | ast.Window) -> str:
    end = _expression(node.end, _Level.SUM)
    if isinstance(node, ast.Window):
        return f"{_expression(node.start, _Level.SUM)} .. {end}"
    bounds = f"{_part('from', node.start, _Level.SUM)} to {end}"
    if isinstance(node, ast.Steps):
        return f"{_expression(node.count, _Level.SUM)} steps{bounds}"
    step = _expression(node.step, _Level.SUM)
    # `every` is itself a name before a sign, a `[`, or a word that can follow a value.
    if step[0] in "+-[" or _first_word(step) in KEYWORDS - STATEMENT_WORDS:
        step = f"({step})"
    return f"every {step}{bounds}{' stub' if node.stub else ''}"


def _atom(node: ast.Expr) -> str:
    match node:
        case ast.Number(value):
            return _number(value)
        case ast.Tenor(count, unit):
            return f"{_number(count)}{unit}"
        case ast.Date(date):
            return date.isoformat()
        case ast.Text(text):
            return _quoted(text)
        case ast.Name(name):
            return name
        case ast.List(items):
            return f"[{_items(items)}]"
        case ast.Call(function, arguments, keywords):
            named = [f"{keyword.name}={_value(keyword.value)}" for keyword in keywords]
            return f"{function}({', '.join([_value(argument) for argument in arguments] + named)})"
        case ast.Index(target, index):
            return f"{_expression(target, _Level.ATOM)}[{_value(index)}]"
        case ast.Slice(target, first, last):
            ends = ["" if end is None else _expression(end) for end in (first, last)]
            return f"{_expression(target, _Level.ATOM)}[{':'.join(ends)}]"
    raise TypeError(f"cannot print a {type(node).__name__}")


def _number(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


def _quoted(text: str) -> str:
    return f"'{text}'" if '"' in text else f'"{text}"'


def _name_or_quoted(text: str) -> str:
    is_name = text.isascii() and text.isidentifier() and text.lower() not in RESERVED
    return text if is_name else _quoted(text)


def _first_word(text: str) -> str:
    word = _FIRST_WORD.match(text)
    return word[0].lower() if word else ""
