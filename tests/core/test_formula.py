import os
import pickle
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
import sympy

import symq
from symq.symbols import lam, mu, rho


def test_a_formula_says_what_it_is():
    mean = symq.queue("M^k/M/1").L
    k = sympy.Symbol("k")
    assert str(mean) == "L = ρ(k + 1)/(2(1 − ρ)),  ρ = kλ/μ < 1"
    assert mean.where == {rho: k * lam / mu}
    assert mean.conditions == (k * lam / mu < 1,)
    assert sympy.sympify(str(mean.expr)).equals(mean.expr)
    assert mean.latex() in mean._repr_latex_()


@pytest.mark.parametrize("value", [0.1, "0.1", "1/10", Fraction(1, 10), sympy.Float(0.1), np.float32(0.1)])
def test_a_value_is_the_decimal_that_was_typed(value):
    assert symq.queue("M/M/1", lam=value, mu=0.3).L.expr == sympy.Rational(1, 2)


def test_a_float_that_came_from_a_fraction_is_that_fraction():
    with pytest.raises(symq.UnstableError):
        _ = symq.queue("M/M/10", lam=10 / 3, mu=1 / 3).L


@pytest.mark.parametrize("name", ["lam", "lamda", "lambda", "λ"])
def test_the_arrival_rate_has_four_names(name):
    assert symq.queue("M/M/1").L(**{name: 1, "mu": 2}) == 1
    assert symq.queue("M/M/1", mu=f"2*{name}").L.expr == 1


def test_arrays_broadcast_and_unstable_points_warn_once():
    with pytest.warns(RuntimeWarning, match="no steady state") as warned:
        values = symq.queue("M/M/1").L(lam=np.array([[0.5], [1.5]]), mu=np.array([1.0, 2.0]))
    np.testing.assert_allclose(values, [[1, 1 / 3], [np.nan, 3]])
    assert len(warned) == 1


def test_rho_stands_in_for_what_it_abbreviates():
    assert symq.queue("M^k/M/1").L(rho=0.6, k=3) == pytest.approx(3)
    assert symq.queue("M/M/1").W(rho=0.5, lam=2) == pytest.approx(0.5)
    assert symq.queue("M/M/1").L.subs(rho=0.5).expr == 1
    assert symq.queue("M/M/1", rho=0.5, mu=2).W.expr == symq.queue("M/M/1", lam="rho*mu", rho=0.5).L.expr == 1
    with pytest.raises(symq.ModelError, match="already fix"):
        symq.queue("M/M/1").L(rho=0.5, lam=1, mu=2)


def test_subs_is_right_where_the_general_formula_is_zero_over_zero():
    assert symq.queue("M/M/1/K").L.subs(lam="mu").expr == sympy.Symbol("K") / 2
    assert symq.queue("M/D/1").number_in_system.pgf().subs(z=1).expr == 1
    assert symq.queue("M/M/1").number_in_system.pmf().subs(n=2, lam=1, mu=2).expr == sympy.Rational(1, 8)


def test_a_law_may_be_given_when_a_formula_is_called():
    assert symq.queue("M^X/M/1").L(lam=0.2, mu=1, batch=symq.Geometric(mean=3)) == pytest.approx(4.5)


def test_the_users_own_symbols_come_back():
    rate = sympy.Symbol("a", positive=True)
    assert symq.queue("M/M/1", lam=rate, mu=2).L.expr.subs(rate, 1) == 1
    assert symq.queue("M/M/s", lam=6, mu=3).p0.expr.subs("s", 3).doit() == sympy.Rational(1, 9)


def test_a_formula_serves_as_a_number_and_as_a_value():
    passed = symq.queue("M/M/1/1", lam=1, mu=1).throughput
    assert f"{passed:.2f}" == "0.50" and symq.queue("M/M/1", lam=passed, mu=1).L.expr == 1
    assert symq.queue("M/M/1", lam=1, mu=2).stability and not symq.queue("M/M/1", lam=2, mu=1).stability


def test_a_long_numeric_sum_prints_and_evaluates():
    waits = symq.queue("M/M/1000", lam=990, mu=1).wait_probability.expr
    assert "Sum(" in str(waits) and float(waits) == pytest.approx(0.6590804218808545, rel=1e-12)


def test_each_quantity_is_derived_once():
    station = symq.queue("M/D/1")
    assert station.L.derivation[-1] is station.L.derivation[-1]
    assert station.L.derivation[-1] in station.W.derivation


@pytest.mark.parametrize("model", ["M^X/M/1", "D/M/1", "M/M/c"])
def test_a_formula_survives_pickling(model):
    mean = symq.queue(model).Wq
    copy = pickle.loads(pickle.dumps(mean))
    assert (str(copy), copy.expr) == (str(mean), mean.expr)
    assert copy.derivation.verify().ok
    assert str(copy.subs(mu=2)) == str(mean.subs(mu=2))


def test_a_parameter_may_share_its_name_with_a_variable():
    servers = symq.queue("M/M/s")
    assert servers.waiting_time.sf(0.5)(lam=6, mu=3, s=3) == pytest.approx(4 / 9 * np.exp(-1.5))
    with pytest.raises(symq.ModelError, match="another name"):
        servers.waiting_time.lst()
    assert servers.waiting_time.lst("u")(lam=6, mu=3, s=3, u=3) == pytest.approx(5 / 9 + 4 / 9 / 2)


def test_the_output_does_not_depend_on_hashing():
    script = """import symq
for model in "M/H_2/1", "M/M/c", "M^X/M/1":
    print(symq.queue(model).number_in_system.var().derivation)"""

    def run(seed):
        environment = os.environ | {"PYTHONHASHSEED": seed, "PYTHONIOENCODING": "utf-8"}
        return subprocess.run(
            [sys.executable, "-c", script], env=environment, capture_output=True, check=True
        ).stdout

    assert run("1") == run("2")


def test_the_type_stub_lists_every_public_name():
    import ast
    from pathlib import Path

    tree = ast.parse(Path(symq.__file__).with_suffix(".pyi").read_text(encoding="utf-8"))
    imported = {alias.name for node in tree.body if isinstance(node, ast.ImportFrom) for alias in node.names}
    assert imported == set(symq.__all__)
    assert all(hasattr(symq, name) for name in symq.__all__)
