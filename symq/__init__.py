"""Queueing theory, derived step by step: start with `symq.queue("M/M/1")`."""

__version__ = "0.1.0"
