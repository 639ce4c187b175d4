"""Each case is a bad script, its underline, and words that the message must have."""

import pytest

from payoffdsl.errors import ScriptError
from tests.syntax.support import script

CASES = """
max(S - K, 0
   ^ `(` is never closed

max(S[1:m - K, 0)
     ^ Add the matching `]`

S - K)
     ^ no opening bracket

require K > 0, "positive
               ^ quote is never closed

pay 1 when S = K
             ^ Write `==`

S > = K
  ^^^ Write `>=`

a && b
  ^^ Write `and`

a || b
  ^^ Write `or`

!a
^ Write `not`

a ? b : c
  ^ a if condition else b

if S > K then 1 else 0
^^ a if condition else b

x = 1
if S > K then 1 else 0
^^ comes after the value

pay 1 if S > K on T
      ^^ no `else`

x = (1 if a else 2) if b
                    ^^ no `else`
pay x

2S
^^ `2 * S`

2 S
^^^ `2 * S`

100k
^^^^ `100_000`

pay 1 on 3 months
         ^^^^^^^^ `3M`

pay 1 on 1Y6M
         ^^^^ `1Y + 6M`

$100
^ currency

N = 1,000,000
    ^^^^^^^^^ `1_000_000`

param N = 1,000
          ^^^^^ `1_000`

coupon = 2,5%
         ^^^^ with a point

x % y
  ^ floor(x / y)

5 % 2
^^^^^ floor(x / y)

S² - 1
 ^ `^2`

pya 1 on T
^^^ Did you mean `pay`?

pay 1 wen S > K
      ^^^ Did you mean `when`?

pay 1 on T
  wen S > K
  ^^^ Did you mean `when`?

dates obs = evry 3M to 1Y
            ^^^^ Did you mean `every`?

param when = 1Y
      ^^^^ reserved word

pay 1 as if
         ^^ `as "if"`

x = 1 // one
      ^^ starts with `#`

np.exp(1)
  ^^^^ no attributes

import os
^^^^^^ runs no Python

[x for x in obs]
   ^^^ no loops

pay 1 on 03/15/2027
         ^^^^^^^^^^ `2027-03-15`

pay 1 on 2027-3-15
         ^^^^^^^^^ `2027-03-15`

pay 1 on 15-Mar-2027
         ^^^^^^^^^^^ `2027-03-15`

pay 1 on 2027-02-30
         ^^^^^^^^^^ no date

1e999
^^^^^ too large

1e-999
^^^^^^ too small

x = S
- K
^ Indent it

    x = S
    - K
    ^ Indent it

underlying A
  -A
  ^ Start this one with `pay`

x = 1 +
      ^ missing after `+`
y = 2

param K = 1,
           ^ a name
end on T

dates obs = every 3M
                  ^^ `from` or `to`

state x = 0 on obs
            ^^ `then`

pay on T
    ^^ a value is missing

end when S > B
^^^ no dates

end on T for 1
         ^^^ Write `paying`

pay 1 when a on T when b
                  ^^^^^^ with `and`

S - K on T
      ^^ with `pay`

x = 1 pay x
      ^^^ new line

f(x, 1) = 2
     ^ defined over names

c(K=1, 2)
       ^ named arguments last

c(K=1, K=2)
       ^^^ given twice

1 + not x
    ^^^ `(not x)`
"""


@pytest.mark.parametrize("case", CASES.strip().split("\n\n"))
def test_error(case):
    lines = case.split("\n")
    row = next(n for n, line in enumerate(lines) if line.lstrip().startswith("^"))
    marks = lines.pop(row)
    underline, words = marks.split(maxsplit=1)
    with pytest.raises(ScriptError) as caught:
        script("\n".join(lines))
    error = caught.value
    assert (error.line, error.column) == (row, marks.index("^") + 1)
    assert str(error).split("\n")[2].strip() == underline
    assert words in str(error)
