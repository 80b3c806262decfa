"""Simulation studies: replication, performance measures and power."""
