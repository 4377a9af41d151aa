"""Solvers for discrete energies: arrays in, arrays out."""

from napari_pqpbo.solvers.max_flow import MaxFlow
from napari_pqpbo.solvers.multicuts import Multicut, multicut
from napari_pqpbo.solvers.parametric import parametric_cuts, supergraph_cuts
from napari_pqpbo.solvers.qpbo import QPBO

__all__ = ["QPBO", "MaxFlow", "Multicut", "multicut", "parametric_cuts", "supergraph_cuts"]
