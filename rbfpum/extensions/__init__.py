"""What we add to the paper's scheme. None of it is in the paper, and all of it uses its loop.

===============  =========================================================================
``collocation``  any elliptic problem, on equal discs or on patches that follow the nodes
``residuals``    the residual, as an indicator in the units of u
``probes``       the places between the nodes at which the data may hide a narrow feature
``midpoints``    test points between the nodes, and refinement that keeps the grading gentle
===============  =========================================================================

The matrices are those of ``scattered/operators``, and the loop and the indicators those of
``scheme``.
"""
