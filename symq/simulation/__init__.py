"""Runs a model on random numbers, or a recorded trace. It shares nothing with the solvers it checks."""

from symq.simulation.estimates import Estimate
from symq.simulation.replaying import Replay, replay
from symq.simulation.results import Simulation
from symq.simulation.running import simulate

__all__ = ["Estimate", "Replay", "Simulation", "replay", "simulate"]
