"""Scripts that would give a plausible wrong price, each with its mended form."""

import pytest

import payoffdsl as pf
from tests.language.marked import OBS, assert_points_at, assert_refused, unmarked

FLOWS = "dates flows = every 6M from 1Y to 2Y\n"
TRIGGER = OBS + "trigger = [100, 95, 90, 85] on obs\n"

# The script, the complaint, the remedy, and the text to replace with its mended form.
ERRORS = [
    ("pay 100 * «S[2Y]» / S[0] on 1Y", "not known yet on 1Y", "2Y or a later", ("on 1Y", "on 2Y")),
    *[
        (OBS + f"pay «{name}(S[obs])» on 1M", "still empty on 1M", "later date: 3M", ("1M", "1Y"))
        for name in ("mean", "min", "max", "first", "last")
    ],
    (OBS + "pay «any(S < 80)»", "only one number", "any(S[obs] < B)", ("S <", "S[obs] <")),
    ("pay «max(S - 100)» on 1Y", "only one number", "max(S - 100, 0)", ("100", "100, 0")),
    ("n = 10M; pay «n» * S on 1Y", "a time, not an amount", "10_000_000", ("10M", "10_000_000")),
    (OBS + "pay sqrt(«T»)", "a time, not an amount", "years(T)", ("(T)", "(years(T))")),
    (OBS + "pay S[«0.5»]", "whole number", "0.5Y", ("0.5", "0.5Y")),
    (OBS + "param t = 1\npay S[«t»] on t", "an index here, and a time", "1Y", ("t = 1", "t = 1Y")),
    ("w = [1, 2]; pay «w[1]» on 1Y", "brackets mean time", "item(w, 1)", ("w[1]", "item(w, 1)")),
    (
        TRIGGER + "pay any(S[obs] >= «trigger»)",
        "steps by date",
        "(S >= trigger)[obs]",
        ("S[obs] >= trigger", "(S >= trigger)[obs]"),
    ),
    *[
        (
            OBS + f"pay sum(S[obs] * «{moving}») on obs",
            "steps by date",
            "inside the brackets",
            (f"S[obs] * {moving}", f"(S * {moving})[obs]"),
        )
        for moving in ("period", "accrual()")
    ],
    *[
        (OBS + f"pay 5 * «{value}» on T", "a lone date", "on obs[-1]", ("on T", "on obs[-1]"))
        for value in ("period", "prev(S)", 'accrual("ACT/360")')
    ],
    *[
        (FLOWS + f"pay «{value}» on flows", "no earlier", "flows[2:]", ("on flows", "on flows[2:]"))
        for value in ("accrual()", "prev(S)")
    ],
    ("x = S\n«-» 100\npay x on 1Y", "starts with `-`", "Indent it", ("- 100", "  - 100")),
]

KNOCK_OUT, CONVERSION = "end on obs when S > 120", "exercise on obs for S"
ISSUER_CALL = "exercise by issuer on obs for 105"
WARNINGS = [
    (f"pay S\n«{KNOCK_OUT}»", "cancels nothing", "move it above", f"{KNOCK_OUT}\npay S"),
    (f"pay 100\n«{CONVERSION}»", "on top of them", "move it above", f"{CONVERSION}\npay 100"),
    (f"«{ISSUER_CALL}»\n{CONVERSION}", "pre-empts", "below line 3", f"{CONVERSION}\n{ISSUER_CALL}"),
    ("pay mean(«S[obs]») on 6M", "cut short at 6M", "its last date", "pay mean(S[obs]) on 1Y"),
    ("pay max(S - «4,500», 0)", "two numbers", "4_500", "pay max(S - 4_500, 0)"),
    (
        "state k = 100 then S on obs\npay sum(S[obs] > «k»)",
        "only the current value",
        "inside the brackets",
        "state k = 100 then S on obs\npay sum((S > k)[obs])",
    ),
    (
        "pay sum(S[obs] * «years(now)»)",
        "only the current value",
        "inside the brackets",
        "pay sum((S * years(now))[obs])",
    ),
]


@pytest.mark.parametrize(("marked", "complaint", "remedy", "mending"), ERRORS)
def test_errors(marked, complaint, remedy, mending, recwarn):
    assert_refused(marked, complaint, remedy)
    pf.Contract(unmarked(marked).replace(*mending))
    assert not recwarn


@pytest.mark.parametrize(("marked", "complaint", "remedy", "mended"), WARNINGS)
def test_warnings(marked, complaint, remedy, mended, recwarn):
    pf.Contract(OBS + mended)
    assert not recwarn
    with pytest.warns(pf.PayoffWarning) as caught:
        pf.Contract(unmarked(OBS + marked))
    (warning,) = caught
    assert_points_at(str(warning.message), OBS + marked, complaint, remedy)


@pytest.mark.parametrize("name", ["T", "m"])
def test_an_unused_maturity_or_count_is_a_warning(name):
    with pytest.warns(pf.PayoffWarning, match=f"does not use `{name}`"):
        pf.Contract("pay S on 1Y", **{name: 2})


@pytest.mark.parametrize(
    "text",
    [
        OBS + "pay S - 100 on obs\nend on obs when sum((S - 100)[obs]) > 30",
        OBS + "pay mean(S[obs]) if period > 1 else 0 on every 2M to 1Y",
        OBS + "pay sum(S[obs]) + prod(S[obs]) + any(S[obs] > 1) on [1M, 1Y]",
        OBS + "pay mean(S[obs] / S[0]) + mean(S[obs] / S)",
        FLOWS + "state n = 0 then prev(n) + 1 on flows\npay prev(n) on flows",
    ],
)
def test_lookalikes_pass_in_silence(text, recwarn):
    pf.Contract(text)
    assert not recwarn


def test_a_lapsed_right_is_a_warning_when_priced():
    marked = "start 2020-01-15\n«exercise on 2020-03-02 for 1»"
    contract = pf.Contract(unmarked(marked))
    with pytest.warns(pf.PayoffWarning) as caught:
        assert pf.price(contract, pf.Market(date="2020-06-01")).value == 0
    assert_points_at(str(caught[0].message), marked, "counts as unused", "exercised on 2020-03-02")
