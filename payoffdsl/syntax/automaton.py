"""The grammar's LALR table as a recogniser: what may come next, with no tree built."""

from __future__ import annotations

import functools

from payoffdsl.syntax.grammar import lark_parser
from payoffdsl.syntax.tokens import END_OF_TEXT

Stack = tuple[int, int, "Stack | None"]
"""The top state, the depth, and the stack below. Being immutable, it costs nothing to keep."""


class Automaton:
    def __init__(self, start: str) -> None:
        table = lark_parser().parse_interactive("", start).parser_state.parse_conf
        self.initial: Stack = (table.start_state, 0, None)
        self._final: int = table.end_state
        self._shifts: dict[int, dict[str, int]] = {state: {} for state in table.states}
        self._reductions: dict[int, dict[str, tuple[str, int]]] = {s: {} for s in table.states}
        for state, row in table.states.items():
            for symbol, (_, target) in row.items():
                if isinstance(target, int):
                    self._shifts[state][str(symbol)] = target
                else:
                    self._reductions[state][symbol] = str(target.origin.name), len(target.expansion)

    def advance(self, stack: Stack, kind: str) -> Stack | None:
        """The stack after a token of this type, or None if it cannot come next."""
        shifts, reductions = self._shifts, self._reductions
        while reduction := reductions[stack[0]].get(kind):
            rule, length = reduction
            for _ in range(length):
                stack = stack[2] or self.initial
            stack = (shifts[stack[0]][rule], stack[1] + 1, stack)
        if kind == END_OF_TEXT:
            return stack if stack[0] == self._final else None
        state = shifts[stack[0]].get(kind)
        return None if state is None else (state, stack[1] + 1, stack)

    def accepts(self, stack: Stack, *kinds: str) -> bool:
        """Whether tokens of these types can come next, one after another."""
        for kind in kinds:
            following = self.advance(stack, kind)
            if following is None:
                return False
            stack = following
        return True

    def expected(self, stack: Stack) -> frozenset[str]:
        symbols = [*self._shifts[stack[0]], *self._reductions[stack[0]]]
        return frozenset(kind for kind in symbols if kind.isupper() and self.accepts(stack, kind))


@functools.cache
def automaton(start: str) -> Automaton:
    return Automaton(start)
