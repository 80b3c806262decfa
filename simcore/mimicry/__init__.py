"""From a real table to a scenario that resembles it."""
