"""Exact mathematics that knows nothing of queues."""
