"""The rule language: what is read, and how a fault is reported."""

import pytest
import sympy
from scipy import stats

from symq import ModelError, NotDerivable, ParseError
from symq.parsing.rules import read_rules
from symq.symbols import lam, mu, n


def test_a_rule_has_a_target_a_rate_and_a_condition():
    (rule,) = read_rules("n -> max(n - 2, 0) : 2*mu  if 1 <= n < 5  # served in pairs", {}).rules
    assert (rule.target, rule.rate) == (sympy.Max(n - 2, 0), 2 * mu)
    assert [level for level in range(7) if rule.condition.subs(n, level)] == [1, 2, 3, 4]


def test_a_star_stands_for_each_phase_in_the_order_in_which_they_are_named():
    rules = read_rules("(n, *) -> (n + 1, *) : lam\n(n, up) -> (n, 'in repair') : a", {})
    assert rules.phases == ("up", "in repair")
    assert [(r.source_phase, r.target_phase) for r in rules.rules if r.rate == lam] == [
        (p, p) for p in rules.phases
    ]


def test_a_quoted_number_is_the_same_phase():
    assert read_rules("(n, 1) -> (n, '2') : a\n(n, 2) -> (n, \"1\") : b", {}).phases == (1, 2)


@pytest.mark.parametrize(
    "text", ["\ufeffn → n + 1 : λ\r\n\r\nn → n − 1 : μ\r\n", "n->n+1:lambda\n\t n-->n-1 :\u00a0mu # served"]
)
def test_spellings_agree(text):
    assert read_rules(text, {}) == read_rules("n -> n + 1 : lam\nn -> n - 1 : mu", {})


@pytest.mark.parametrize(
    ("fault", "column", "words"),
    [
        ("n => n - 1 : mu", 3, "->"),
        ("n -> n - 1", 11, "':'"),
        ("n -> n - 1 : 2 mu", 16, "operator"),
        ("n -> 2*n : mu", 6, "n + k"),
        ("  n + 1 -> n : mu", 3, "source level"),
        ("n -> n - 1 : mu if n", 21, "comparison"),
        ("0 -> 1 : 1/n", 10, "finite rate"),
        ("n -> (n, on) : mu", 6, "both sides"),
        ("n -> n - 1 : __import__('os')", 14, "expected"),
    ],
)
def test_a_fault_is_placed(fault, column, words):
    with pytest.raises(ParseError) as error:
        read_rules(f"# arrivals\nn -> n + 1 : lam\n{fault}", {})
    assert (error.value.line, error.value.column) == (3, column)
    assert words in str(error.value)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "at least one rule"),
        ("(n, *) -> (n + 1, *) : lam", "no rule names one"),
        ("k -> k + 1 : lam\nk -> k - 1 : mu", "expected n as the level"),
        ("(n, on) -> (n, off) : a\nn -> n + 1 : lam", "line 2"),
    ],
)
def test_rules_that_do_not_fit_together(text, words):
    with pytest.raises(ParseError, match=words):
        read_rules(text, {})


@pytest.mark.parametrize(
    ("fault", "words"), [("n -> n + 0.5 : a", "whole number"), ("n -> n + 1 : -1", "rate")]
)
def test_an_impossible_value_names_its_line(fault, words):
    with pytest.raises(ModelError, match=f"line 2.*{words}"):
        read_rules(f"n -> n - 1 : mu\n{fault}", {})


@pytest.mark.parametrize(
    "text",
    [
        "(n, m) -> (n, m + 1) : a",
        "(n,m)->(n-1,m+1):a",
        "(i, j) -> (i, j-1) : a",
        "(n, m) -> (n + 1, max(m - 1, 0)) : a",
        "(n, m) -> (n, m+k) : a",
    ],
)
def test_two_levels_are_refused_with_the_reason(text):
    with pytest.raises(NotDerivable, match="Two unbounded levels"):
        read_rules(text, {})


def test_a_hyphen_in_a_phase_is_no_second_level():
    assert read_rules("(n, warm) -> (n, warm-up) : a\n(n, s-1) -> (n, s-2) : a", {}).phases[1:3] == (
        "warm-up",
        "s-1",
    )


@pytest.mark.parametrize(
    "law", [stats.randint(1, 4), stats.rv_discrete(values=([1, 3], [0.5, 0.5])), {1: 0.5, 3: 0.5}]
)
def test_a_batch_may_be_a_scipy_law_or_a_table(law):
    (rule,) = read_rules("n -> n + B : lam", {"B": law}).rules
    assert (rule.target, rule.batch.mean) == (n, 2)
