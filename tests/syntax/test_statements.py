import itertools
import pickle

import pytest

from payoffdsl.syntax import ast
from payoffdsl.syntax.printer import unparse
from tests.syntax.support import SCRIPTS, expression, script, statement


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ('underlying A, B = "BRK.B"', ast.Underlying),
        ("underlying *", ast.Underlying),
        ("param K = 100, B, obs = every 1M to 1Y", ast.Param),
        ("life = 0 .. T", ast.Definition),
        ("f(x, k) = max(x - k, 0)", ast.Function),
        ("trigger = [1, 0.9] on obs", ast.Stepped),
        ("dates obs = 10 steps from 1Y to 2Y", ast.Dates),
        ("state x = 0 then prev(x) + 1 on obs", ast.State),
        ("pay 1 on obs when S > K settle after 2B as coupon", ast.Pay),
        ('end on obs paying 1 into c settle on T as "knock out"', ast.End),
        ("exercise by issuer up to n + 1 times on obs for 1 into c(1, T=2Y)", ast.Exercise),
        ("exercised on 2026-03-02 as put", ast.Exercised),
        ("contract c(K, obs = every 1M to 1Y) {\n    pay K\n}", ast.SubContract),
        ("hold -c + 2 * c(100)", ast.Hold),
        ("report average = mean(S[obs]) on T", ast.Report),
        ('require K > 0, "K must be positive"', ast.Require),
        ("require K > 0", ast.Require),
        ("start 2026-01-15", ast.Start),
        ('calendar XNYS, "New York"', ast.Calendar),
        ("roll modified_following", ast.Roll),
        ("max(S - K, 0)", ast.Bare),
        ("underlying * 2", ast.Bare),
        ("end - 1", ast.Bare),
        ("(start - 1)", ast.Bare),
    ],
)
def test_each_statement_prints_as_written(text, kind):
    node = statement(text)
    assert type(node) is kind
    assert node.span.text == text
    assert unparse(node) == text


def test_a_clause_takes_its_parts_in_any_order():
    parts = ["on obs", "when c", "for x", "settle on T", "by issuer"]
    for order in itertools.permutations(parts):
        clause = statement(f"exercise {' '.join(order)} as label")
        found = [clause.schedule, clause.condition, clause.amount, clause.settle.when]
        assert found == [expression(text) for text in ("obs", "c", "x", "T")]
        assert (clause.by_issuer, clause.settle.how, clause.label) == (True, "on", "label")


def test_the_holder_is_the_default_side():
    assert statement("exercise by holder on T") == statement("exercise on T")


def test_sub_contracts():
    assert statement("contract c { }") == statement("contract c()\n{\n}")
    assert statement("contract c { a; b }") == statement("contract c {\n a\n\n b;\n}")


@pytest.mark.parametrize("text", ["", "\n\n", "# nothing", " ; ;\n"])
def test_an_empty_script(text):
    assert script(text).statements == ()


@pytest.mark.parametrize("text", SCRIPTS)
def test_whole_scripts_survive_printing_and_pickling(text):
    tree = script(text)
    assert script(unparse(tree)) == pickle.loads(pickle.dumps(tree)) == tree
    assert not tree.doubts
