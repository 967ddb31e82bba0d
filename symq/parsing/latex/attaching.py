"""Which equation each condition belongs to: the one on its row, or the one that its sentence runs into."""

from __future__ import annotations

from itertools import groupby

from symq.parsing.latex.statements import Role, Statement
from symq.parsing.latex.tokens import Kind

#: How far, in lines, a sentence of its own may stand from the equation whose range it gives.
_NEAR = 3


def attach(statements: list[Statement]) -> None:
    """Fill in the `conditions` of the equations."""
    placed: set[Statement] = set()
    for _, row in groupby(statements, key=lambda statement: statement.row):
        placed |= _on_row([part for part in row if part.role in (Role.EQUATION, Role.CONDITION)])
    equations = [at for at, statement in enumerate(statements) if statement.role is Role.EQUATION]
    edges = [-1, *equations, len(statements)]
    for index in range(len(edges) - 1):
        low, high = edges[index], edges[index + 1]
        loose = [at for at in range(low + 1, high) if statements[at].role is Role.CONDITION]
        for at in (at for at in loose if statements[at] not in placed):
            following = statements[high + 1 : edges[index + 2]] if index + 2 < len(edges) else []
            _in_prose(statements, low, at, high, following)


def _on_row(row: list[Statement]) -> set[Statement]:
    if all(part.role is Role.CONDITION for part in row):
        return set()
    leading = row[0].role is Role.CONDITION and row[-1].role is Role.EQUATION
    equation = next(part for part in row if part.role is Role.EQUATION)
    for part in reversed(row) if leading else row:
        if part.role is Role.EQUATION:
            equation = part
        else:
            equation.conditions.append(part)
    return {part for part in row if part.role is Role.CONDITION}


def _in_prose(statements: list[Statement], low: int, at: int, high: int, following: list[Statement]) -> None:
    condition = statements[at]
    before, after = statements[low + 1 : at], statements[at + 1 : high]
    above = _wanting(statements, low, -1, condition)
    below = _wanting(statements, high, 1, condition)
    runs_on = (
        not _ends_sentence(before)
        and not _starts_sentence(before)
        and not _is_next_paragraph(statements, low, at)
    )
    leads_in = not _ends_sentence(after)
    colon = any(part.tokens[0].is_sign(":") for part in after)
    if not runs_on and not leads_in:
        runs_on = bool(above) and condition.line - statements[low].last_line <= _NEAR
        leads_in = not runs_on and bool(below) and statements[high].line - condition.line <= _NEAR
    owners = below if leads_in else []
    if above and runs_on:
        others = any(
            part.role is Role.CONDITION and part.letters & condition.letters for part in after + following
        )
        if not owners or others:
            owners = above
        elif not colon:
            above[0].rival = below[0]
    for equation in owners:
        equation.conditions.append(condition)


def _wanting(statements: list[Statement], at: int, step: int, condition: Statement) -> list[Statement]:
    """The equations of the display at `at` that use the condition's letter and have no range for it yet."""
    found: list[Statement] = []
    first = at
    while 0 <= at < len(statements) and len(found) < 200:
        statement = statements[at]
        if statement.section != condition.section:
            break
        if statement.block != statements[first].block and statement.role in (Role.WORDS, Role.CONDITION):
            break
        if statement.role is Role.EQUATION:
            ranged = {
                letter for own in statement.conditions if own.row != condition.row for letter in own.letters
            }
            if (_indices(statement) & condition.letters) - ranged and not _subject(condition) & ranged:
                found.append(statement)
        at += step
    return found


def _subject(condition: Statement) -> set[str]:
    """The letters that stand alone beside a relation."""
    tokens = condition.tokens
    edge = [True, *(token.kind is Kind.RELATION for token in tokens), True]
    return {t.text for at, t in enumerate(tokens) if t.kind is Kind.LETTER and edge[at] and edge[at + 2]}


def _indices(statement: Statement) -> set[str]:
    return {letter for letter in statement.letters if len(letter) == 1} - {"t"}


def _ends_sentence(parts: list[Statement]) -> bool:
    return any(part.role is Role.HEADING or part.tokens[0].is_sign(".") for part in parts)


def _starts_sentence(parts: list[Statement]) -> bool:
    word = next((part.tokens[0].text for part in parts if part.role is Role.WORDS), "")
    return word[:1].isupper()


def _is_next_paragraph(statements: list[Statement], low: int, at: int) -> bool:
    return low < 0 or statements[at].line - statements[low].last_line > _NEAR
