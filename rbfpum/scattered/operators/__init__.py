"""``rp.operators``: differentiation matrices, from the blend of local fits.

==============  ==========================================================================
``stretch``     coordinates in which a stretched grid is square
``nodes``       a node set in its domain: clusters of nodes, and the stencils in their sight
``corners``     singular functions for the fits near a re-entrant corner
``fits``        each patch's basis, of the highest degree that its nodes can bear
``cover``       the weights of patches that follow the nodes
``assembly``    the standard and the direct method
``grids``       the method along the lines of a grid
``stability``   warnings about nodes that the method cannot bear
``quadrature``  weights for integrals
``smoothness``  the search for jumps in a problem's coefficients
``rows``        an elliptic problem as one equation at each point
``system``      its matrix, with the checks that the nodes can bear it
``matrices``    the class :class:`Operators`, which users get
``build``       from nodes to those, on each kind of cover
==============  ==========================================================================

The function that users call, with its checks of their choices, is in ``drivers``.
"""
