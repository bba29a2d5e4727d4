"""The parts of :func:`rbfpum.solve`, which is not the paper's scheme.

Imports run one way:
tree, space -> patch -> layout -> local, blocks -> coupling, probes -> estimate -> adaptation.
"""

from .loop import solve

__all__ = ["solve"]
