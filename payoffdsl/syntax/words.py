"""The language's own words, in lower case. All are read in any letter case."""

RESERVED = frozenset({"and", "or", "not", "if", "else", "on", "when", "pay"})
"""Never names. No later release may add to these."""

STATEMENT_WORDS = frozenset(
    {"underlying", "param", "dates", "state", "contract", "hold", "report", "require"}
    | {"pay", "end", "exercise", "exercised"}
    | {"start", "calendar", "roll"}
)
"""The keywords that open a statement."""

KEYWORDS = (
    RESERVED
    | STATEMENT_WORDS
    | {"then", "paying", "for", "into", "settle", "after", "as"}
    | {"by", "issuer", "holder", "up", "times"}
    | {"every", "steps", "from", "to", "stub"}
)
"""Every keyword. Those not reserved are names wherever they do not read as the keyword."""
