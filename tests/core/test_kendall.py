import pytest

from symq.parsing.kendall import read_kendall

SPELLINGS = {
    "M/E_2/1": ["M/E2/1", "M/Er_2/1", "m/e_{2}/1", " M | E_2 | 1 ", "M/E₂/1", "M/Erlang2/1", "$M/E_2/1$"],
    "M^X/M/1": ["M^[X]/M/1", "M^{[X]}/M/1", "M[X]/M/1", "m^x/m/1", "M^(X)/M/1"],
    "M^3/M/1": ["M³/M/1", "M^{3}/M/1"],
    "M/M/∞": ["M/M/inf", r"M/M/\infty", "M/M/Infinity"],
    "M/M/1/∞/N": ["M/M/1//N", "M/M/1/inf/N"],
    "G/M/1": ["GI/M/1", "gi/m/1", "G/M/1/∞/∞"],
    "M/M/2/5/∞/LIFO": ["M/M/2/5//LCFS", "M/M/2/5/lifo", "(M/M/2):(LCFS/5/∞)"],
    "M/M/c+M": ["M/M/c + M", "m/m/c+m"],
}


@pytest.mark.parametrize(
    ("typed", "meant"), [(typed, meant) for meant, ways in SPELLINGS.items() for typed in ways]
)
def test_notation_is_read_as_people_type_it(typed, meant):
    assert str(read_kendall(typed)) == meant


def test_the_case_of_a_size_is_kept():
    kendall = read_kendall("M/E_k/1/K")
    assert kendall.service.index != kendall.capacity
