"""Recurrent events with heterogeneity and event dependence."""

from simcore.recurrent.arrays import event_times

__all__ = ["event_times"]
