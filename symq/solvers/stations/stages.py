"""M/E_k/1 by the method of stages: the stages of work left form a chain with constant batches."""

from __future__ import annotations

from functools import cached_property

import sympy

from symq.laws import Erlang
from symq.models import Rule, Rules, Station
from symq.solvers.chains.skip_free import SkipFree
from symq.solvers.stations.arguments import by_conditioning
from symq.solvers.stations.base import BUSY, EMPTY, LEVEL_CROSSING, PASTA, StationSolution
from symq.solvers.variables.transform import Transform, by_principle
from symq.solvers.variables.variable import (
    AT_ARRIVAL,
    AT_DEPARTURE,
    IN_QUEUE,
    IN_SYSTEM,
    SOJOURN,
    WAITING,
    Count,
    Names,
    Time,
)
from symq.steps import Kind, Prose, Result, Step, eq, name, step
from symq.symbols import j, n, s, z

STAGES = Names("J", "E[J]", r"\Phi(#)", r"\phi_{#}")


class Stages(StationSolution):
    method = "stages"

    @classmethod
    def applies(cls, model: Station) -> bool:
        return (
            model.poisson
            and isinstance(model.service, Erlang)
            and not model.extras
            and model.discipline.blind
        )

    def __init__(self, station: Station) -> None:
        super().__init__(station)
        assert isinstance(station.service, Erlang)
        self.k, self.rate = station.service.k, station.service.rate

    @cached_property
    def chain(self) -> SkipFree:
        text = Prose(
            "A service is # exponential stages of rate #. Let the state $J$ count the stages of work left: "
            "each arrival adds #, and each finished stage takes 1 away.",
            *(self.k, self.rate, self.k),
        )
        rules = Rules((Rule(n + self.k, self.lam), Rule(n - 1, self.rate)))
        return SkipFree(rules, [self.model_step(text)], self.board, STAGES)

    @property
    def stability(self) -> Result:
        return self.chain.stability

    @property
    def balance_equations(self) -> Step:
        return self.chain.balance_equations

    @cached_property
    def mean_service(self) -> Result:
        label, value = name("E[S]")(), self.k / self.rate
        return self.board.conclude("The mean service time.", label, value, kind=Kind.MODEL)

    @cached_property
    def p0(self) -> Result:
        empty = self.chain.p0
        return self.principle(
            "No stage is left exactly when nobody is there.", EMPTY, empty.name, empty.value, uses=[empty]
        )

    @cached_property
    def L(self) -> Result:
        stages, label, marginal = self.chain.L, IN_SYSTEM.moment(1), name(r"P(I = #)")
        share = self.board.tidy(self.lam / self.rate)
        text = Prose(
            "Let $I$ count the stages left of the service under way. Every customer passes through every stage, "
            "so by Little's law each is under way for the same share of the time. Each waiting customer adds # more.",
            self.k,
        )
        counted = self.k * (label - BUSY) + sympy.Sum(j * marginal(j), (j, 1, self.k))
        equations = eq(marginal(j), share, when=(j >= 1) & (j <= self.k)), eq(counted, stages.name)
        split = step(text, *equations, uses=[stages, self.busy], kind=Kind.PRINCIPLE)
        value = self.busy.value + (stages.value - share * self.k * (self.k + 1) / 2) / self.k
        return self.board.conclude("Solve for the mean number of customers.", label, value, uses=[split])

    @cached_property
    def _in_order(self) -> tuple[Transform, Transform]:
        """The transforms of the wait and of the sojourn under FIFO."""
        text = "An arrival finds $n$ stages with probability $\\phi_n$ (PASTA). Under FIFO it "
        wait = by_conditioning(
            self.board, text + "waits for all of them.", name(WAITING.transform), self.chain.level, self.rate
        )
        own = Prose("It then stays for # stages of its own.", self.k)
        body = wait(s) * (self.rate / (self.rate + s)) ** self.k
        return wait, by_principle(self.board, own, name(SOJOURN.transform)(s), body, inner=[wait])

    def _arrivals_during(self, time: Transform, names: Names, words: str) -> Transform:
        text = f"Under FIFO, those left {words}. By level crossing and PASTA, that is also the time average."
        return by_principle(
            self.board, text, name(names.transform)(z), time(self.lam * (1 - z)), inner=[time]
        )

    @cached_property
    def number_in_system(self) -> Count:
        words = "behind at a departure are the Poisson arrivals during that customer's sojourn"
        count: Count = Count(
            self.board,
            IN_SYSTEM,
            lambda: self._arrivals_during(self._in_order[1], IN_SYSTEM, words),
            moment=lambda order: self.L if order == 1 else count.moment_from_transform(order),
        )
        return count

    @cached_property
    def number_in_queue(self) -> Count:
        words = "waiting when a service starts are the Poisson arrivals during that customer's wait"
        return Count(self.board, IN_QUEUE, lambda: self._arrivals_during(self._in_order[0], IN_QUEUE, words))

    @cached_property
    def number_at_arrival(self) -> Count:
        return self.number_in_system.alike(AT_ARRIVAL, PASTA)

    @cached_property
    def number_at_departure(self) -> Count:
        return self.number_at_arrival.alike(AT_DEPARTURE, LEVEL_CROSSING)

    @cached_property
    def fifo_waiting_time(self) -> Time:
        return Time(self.board, WAITING, lambda: self._in_order[0])

    @cached_property
    def fifo_sojourn_time(self) -> Time:
        return Time(self.board, SOJOURN, lambda: self._in_order[1])
