"""Formulas that users type. They are parsed into a fixed set of operations, never run as code."""

from simcore.parts.formulas.enclosures import Enclosure
from simcore.parts.formulas.formula import Formula
from simcore.parts.formulas.operations import FUNCTIONS

__all__ = ["FUNCTIONS", "Enclosure", "Formula"]
