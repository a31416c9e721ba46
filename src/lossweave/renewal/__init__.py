"""Renewal theory, for independent and for exchangeable waiting times."""

from lossweave.distributions.equilibrium import equilibrium

__all__ = ["equilibrium"]
