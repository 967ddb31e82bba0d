"""The mean number in the system, from each peer library's quickest public route."""

from __future__ import annotations

import math

import pyqueueing
from line_solver.api import qsys
from most_queue.theory.fifo.erlang import ErlangCCalc
from most_queue.theory.fifo.mg1 import MG1Calc
from most_queue.theory.fifo.mmnr import MMnrCalc
from most_queue.theory.impatience.mmn import MMnImpatienceCalc


def _most_queue(calculation, lam, service):
    calculation.set_sources(lam)
    calculation.set_servers(service)
    return lam * calculation.get_v(1)[0]


def _most_queue_finite(lam, mu, K):
    calculation = MMnrCalc(n=1, r=K - 1)
    calculation.set_sources(lam)
    calculation.set_servers(mu)
    return sum(n * p for n, p in enumerate(calculation.get_p()))


def _most_queue_abandonment(lam, mu, c, theta):
    calculation = MMnImpatienceCalc(n=c, theta=theta)
    calculation.set_sources(lam)
    calculation.set_servers(mu)
    return calculation.get_mean_jobs()


MEANS = {
    "M/M/c": {
        "line-solver": lambda lam, mu, c: qsys.qsys_mmk(lam, mu, c)["L"],
        "most-queue": lambda lam, mu, c: _most_queue(ErlangCCalc(n=c), lam, mu),
        "pyqueueing": lambda lam, mu, c: pyqueueing.MMC(lam, mu, c).mean_system_size(),
    },
    "M/M/1/K": {
        "line-solver": lambda lam, mu, K: qsys.qsys_mmck(lam, mu, 1, K)["L"],
        "most-queue": _most_queue_finite,
        "pyqueueing": lambda lam, mu, K: pyqueueing.MM1K(lam, mu, K).mean_system_size(),
    },
    "M/M/c+M": {
        "line-solver": lambda lam, mu, c, theta: qsys.qsys_erlanga(lam, mu, theta, c)["meanNumber"],
        "most-queue": _most_queue_abandonment,
        "pyqueueing": lambda lam, mu, c, theta: pyqueueing.ErlangA(lam, mu, c, theta).mean_system_size(),
    },
    "M/G/1": {
        "line-solver": lambda lam, mu, scv: qsys.qsys_mg1(lam, mu, math.sqrt(scv))["L"],
        "most-queue": lambda lam, mu, scv: _most_queue(MG1Calc(), lam, [1 / mu, (1 + scv) / mu**2]),
        "pyqueueing": lambda lam, mu, scv: pyqueueing.MG1(
            lam, mu, service_cv=math.sqrt(scv)
        ).mean_system_size(),
    },
}
