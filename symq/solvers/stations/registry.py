"""The methods for stations, in the order in which they are tried."""

from __future__ import annotations

from symq.solvers.stations.arrivals import Arrivals
from symq.solvers.stations.base import StationSolution
from symq.solvers.stations.departures import Departures
from symq.solvers.stations.rule_set import RuleSet
from symq.solvers.stations.stages import Stages

STATION_METHODS: tuple[type[StationSolution], ...] = (
    RuleSet,
    Stages,
    Departures,
    Arrivals,
)
