"""Multi-state models whose competing times are joined by a copula."""

from simcore.multistate.samplers import latent_times

__all__ = ["latent_times"]
