"""Integrators and loops that know nothing of queues."""
