"""M/M/c with any capacity, population and patience, as one birth–death chain; and what insensitivity adds."""

from __future__ import annotations

from functools import cached_property

import sympy
from sympy import Expr

from symq.algebra.nodes import cases, put
from symq.models import Discipline, Station
from symq.models.station import is_exponential
from symq.solvers.chains.birth_death.ladder import ladder_from
from symq.solvers.chains.birth_death.product_form import SUMMED, P, ProductForm, between
from symq.solvers.solution import Unanswered
from symq.solvers.stations.arguments import mean_busy_period, no_wait, service_only
from symq.solvers.stations.base import (
    ADMITTED,
    BLOCKING,
    LEVEL_CROSSING,
    PASTA,
    WAITS,
)
from symq.solvers.stations.impatience import Impatience
from symq.solvers.stations.markovian_times import FifoTimes
from symq.solvers.variables.transform import Transform
from symq.solvers.variables.variable import AT_ARRIVAL, AT_DEPARTURE, IN_QUEUE, Count, Names, Time
from symq.steps import Given, Kind, Prose, Result, Step, eq, name, step
from symq.symbols import n, z

#: Orders that never look at a job's size. With exponential service they all move the same number of jobs.
_SIZE_BLIND = (Discipline.PS, Discipline.RR, Discipline.PREEMPTIVE_LIFO)
_OFFERED = name(r"\lambda_o")()


def _least(first: Expr, second: Expr) -> Expr:
    return (
        second
        if first is sympy.oo or second == 1
        else first
        if second is sympy.oo or first == 1
        else sympy.Min(first, second)
    )


def _limits(station: Station) -> tuple[Expr, Expr]:
    """The servers that can ever be busy, and the highest level."""
    top = _least(station.capacity, station.population)
    if station.servers is sympy.oo:
        return top, top
    return _least(station.servers, station.population), top


class Markovian(Impatience):
    method = "birth-death"

    @classmethod
    def applies(cls, model: Station) -> bool:
        if not model.poisson or model.extras & {"batch", "vacation", "classes"}:
            return False
        servers, top = _limits(model)
        order = model.discipline
        if servers == top:
            return order.blind or order in _SIZE_BLIND or top is sympy.oo
        if is_exponential(model.service):
            return order.blind or (order in _SIZE_BLIND and not model.patience)
        symmetric = order is Discipline.PS or (order is Discipline.PREEMPTIVE_LIFO and servers == 1)
        return symmetric and not model.patience

    def __init__(self, station: Station) -> None:
        super().__init__(station)
        limits = _limits(station)
        # With a finite population, servers and places beyond its size are never used.
        self._effective = {
            size: self.board.abbreviate(f"{letter}_e", size)
            for size, letter in dict(zip(limits, "cK", strict=True)).items()
            if isinstance(size, sympy.Min)
        }
        self.servers, self.top = (self._effective.get(size, size) for size in limits)
        self.birth = self.lam * (1 if station.population is sympy.oo else station.population - n)
        self.queueless = self.servers == self.top

    @cached_property
    def mu(self) -> Expr:
        return 1 / self.mean_service.value

    @cached_property
    def balance_equations(self) -> Step:
        station, up, down = self.station, name(r"\lambda_{#}"), name(r"\mu_{#}")
        death = self.mu * (n if self.queueless else sympy.Min(n, self.servers))
        death += 0 if self.queueless else self.theta * sympy.Max(n - self.servers, 0)
        text, uses = (
            Prose("The number $n$ in the system rises and falls by one at a time: a birth–death chain."),
            [],
        )
        if not is_exponential(station.service):
            reason = (
                "Nobody ever waits"
                if self.queueless
                else f"Under {station.discipline.value} every job is served from its arrival"
            )
            said = f"{reason}, and then the number present is insensitive: it depends on the service law only through its mean."
            uses = [
                step(
                    f"{said} So solve with exponential service of that mean.",
                    uses=[self.mean_service],
                    kind=Kind.PRINCIPLE,
                )
            ]
        elif not station.discipline.blind:
            text += "Exponential service has no memory, so it does not matter which jobs are being served."
        text += "Flow out of each state equals flow in."
        rates = (
            eq(up(n), self.birth, when=between(sympy.S.Zero, self.top - 1)),
            eq(down(n), death, when=between(sympy.S.One, self.top)),
        )
        middle = eq(
            (up(n) + down(n)) * P(n),
            up(n - 1) * P(n - 1) + down(n + 1) * P(n + 1),
            when=between(sympy.S.One, self.top - 1),
        )
        ends = [eq(up(0) * P(0), down(1) * P(1)), *([middle] if self.top != 1 else [])]
        if self.top is not sympy.oo and self.top != 1:
            ends.append(eq(down(self.top) * P(self.top), up(self.top - 1) * P(self.top - 1)))
        return self.model_step(
            text, *(eq(short, size) for size, short in self._effective.items()), *rates, *ends, uses=uses
        )

    @cached_property
    def form(self) -> ProductForm:
        waiting = self.servers * self.mu + self.theta * (n + 1 - self.servers)
        runs = [(sympy.S.Zero, self.birth, (n + 1) * self.mu), (self.servers, self.birth, waiting)]
        return ProductForm(self.board, ladder_from(self.top, *runs), [self.balance_equations])

    @property
    def stability(self) -> Result:
        return self.form.stability

    @property
    def p0(self) -> Result:
        return self.form.empty[0]

    @property
    def number_in_system(self) -> Count:
        return self.form.level

    @cached_property
    def full(self) -> Expr:
        """The probability of the top level."""
        return self.form.times_p0(self.form.weights[-1].at(self.top))

    @cached_property
    def offered(self) -> Result:
        if self.station.population is sympy.oo:
            return self.board.conclude(
                "Customers arrive at a constant rate.", _OFFERED, self.lam, kind=Kind.MODEL, tidy=False
            )
        text = "Only the sources that are outside can send a customer."
        sides = (self.lam * (self.station.population - mean) for mean in (self.L.name, self.L.value))
        return self.principle(text, _OFFERED, *sides, uses=[self.L])

    @cached_property
    def _lost(self) -> tuple[Expr, Expr]:
        """The rate of arrivals at a full system, by name and by value."""
        rate = self.birth.xreplace({n: self.top})
        return (
            (rate * P(self.top), rate * self.full)
            if "capacity" in self.station.extras
            else (sympy.S.Zero,) * 2
        )

    @cached_property
    def admitted(self) -> Result:
        if self.top is sympy.oo:
            return super().admitted
        text = "Customers enter at the rate at which they arrive" + (
            ", less those who find the system full." if self._lost[0] else "."
        )
        sides = ADMITTED, _OFFERED - self._lost[0], self.offered.value - self._lost[1]
        return self.principle(text, *sides, uses=[self.p0, self.offered])

    @cached_property
    def blocking_probability(self) -> Result:
        if self._lost[0] == 0:
            return super().blocking_probability
        if self.station.population is sympy.oo:
            return self.principle(
                f"An arrival is lost if the system is full. {PASTA}",
                BLOCKING,
                P(self.top),
                self.full,
                uses=[self.p0],
            )
        text = "Arrivals from a finite population do not see time averages. Compare the rate of losses with that of arrivals."
        return self.principle(
            text, BLOCKING, self._lost[0] / _OFFERED, self._lost[1] / self.offered.value, uses=[self.offered]
        )

    @cached_property
    def Lq(self) -> Result:
        return self.number_in_queue.mean()

    @cached_property
    def wait_probability(self) -> Result:
        if self.queueless:
            return self.principle("Whoever is admitted finds a free server.", WAITS, 0)
        if not self.station.discipline.blind:
            raise Unanswered()
        shown, value = self.form.expect(self.birth, self.servers, below_top=True)
        text = "A customer waits if it finds every server busy. Weigh each such level by the rate of entry there."
        return self.principle(
            text, WAITS, shown / ADMITTED, value / self.admitted.value, uses=[self.p0, self.admitted]
        )

    @cached_property
    def number_in_queue(self) -> Count:
        board, form, servers = self.board, self.form, self.servers
        function, pmf = name(IN_QUEUE.transform), name(IN_QUEUE.density)
        if self.queueless:
            made = step("Nobody ever waits.", eq(function(z), 1), kind=Kind.PRINCIPLE)
            return Count(board, IN_QUEUE, lambda: Transform(board, function, z, sympy.S.One, made))
        text = Prose("All but the first # are waiting.", servers)

        def transform() -> Transform:
            (busy, chance), (shown, value) = (
                form.expect(sympy.S.One, servers, scale=x) for x in (sympy.S.One, z)
            )
            result = board.conclude(text, function(z), 1 - busy + shown, 1 - chance + value, uses=[self.p0])
            return Transform(board, function, z, result.value, result.step)

        def moment(order: int) -> Result:
            return board.conclude(
                text + SUMMED,
                IN_QUEUE.moment(order),
                *form.expect((n - servers) ** order, servers),
                uses=[self.p0],
            )

        def density() -> Result:
            shown, beyond = form.expect(sympy.S.One, servers)
            none = board.tidy(1 - beyond + form.times_p0(form.weights[-1].at(servers)))
            later = put(form.times_p0(form.weights[-1].formula), {n: n + servers})
            named = cases((1 - shown + P(servers), sympy.Eq(n, 0)), (P(n + servers), True))
            value = cases(
                (none, sympy.Eq(n, 0)),
                (later, True if self.top is sympy.oo else n <= self.top - servers),
                (0, True),
            )
            return board.conclude(text, pmf(n), named, value, uses=[self.p0], tidy=False)

        return Count(board, IN_QUEUE, transform, moment=moment, density=density)

    def _seen(self, names: Names, text: str, rate: Result, below_top: bool) -> Count:
        """The levels, each weighed by the rate of arrivals there."""
        board, form, pmf = self.board, self.form, name(names.density)
        inside = n <= self.top - 1 if below_top else n <= self.top
        weighed = step(
            text,
            eq(pmf(n), self.birth * P(n) / rate.name, when=inside),
            uses=[self.p0, rate],
            kind=Kind.PRINCIPLE,
        )
        board.stand_ins.append(Given((eq(pmf(n), 0, when=~inside),)))

        def summed(label: Expr, polynomial: Expr, scale: Expr = sympy.S.One) -> Result:
            value = form.expect(polynomial * self.birth, below_top=below_top, scale=scale)[1] / rate.value
            shown = sympy.Sum(polynomial * scale**n * pmf(n), (n, 0, self.top - int(below_top)))
            return board.conclude(SUMMED, label, shown, value, uses=[weighed])

        def transform() -> Transform:
            result = summed(name(names.transform)(z), sympy.S.One, z)
            return Transform(board, result.name.func, z, result.value, result.step)

        def density() -> Result:
            value = cases((self.birth * form.probability(n) / rate.value, inside), (0, True))
            return board.conclude("Substitute.", pmf(n), value, uses=[weighed], tidy=False)

        return Count(
            board,
            names,
            transform,
            moment=lambda order: summed(names.moment(order), n**order),
            density=density,
        )

    @cached_property
    def number_at_arrival(self) -> Count:
        if self.station.population is sympy.oo:
            return self.number_in_system.alike(AT_ARRIVAL, PASTA)
        text = "With a finite population, arrivals do not see time averages: they are likelier when few are inside."
        return self._seen(AT_ARRIVAL, text, self.offered, below_top=False)

    @cached_property
    def number_at_departure(self) -> Count:
        if self.top is sympy.oo:
            return self.number_at_arrival.alike(AT_DEPARTURE, LEVEL_CROSSING)
        return self._seen(AT_DEPARTURE, LEVEL_CROSSING, self.admitted, below_top=True)

    @cached_property
    def _times(self) -> FifoTimes:
        return FifoTimes(self, self.form, self.servers, self.birth, self.mu, self.theta)

    @cached_property
    def waiting_time(self) -> Time:
        return no_wait(self) if self.queueless else super().waiting_time

    @cached_property
    def sojourn_time(self) -> Time:
        return service_only(self) if self.queueless else super().sojourn_time

    @property
    def fifo_waiting_time(self) -> Time:
        return self._times.waiting

    @property
    def fifo_sojourn_time(self) -> Time:
        return self._times.sojourn

    @cached_property
    def busy_period(self) -> Time:
        return mean_busy_period(self, self.birth.xreplace({n: 0}))
