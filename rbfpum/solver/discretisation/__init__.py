"""A partition of unity method with least-squares collocation on each patch.

The solution is u = Σ w_j u_j. The weights w_j sum to one, and each local approximant u_j is a
polyharmonic spline, enriched with singular functions near corners.

======================  ===================================================================
``solution``            the blend Σ w_j u_j, and its gradient
``collocation``         the rows of a patch: equation, boundary and transmission conditions
``least_squares``       their solution by QR, with Tikhonov regularisation
``nodes``, ``grading``  the collocation nodes, and more that are graded towards singularities
``enrichment``          which singular functions a patch gets
``singular_functions``  those functions
``splines``             the local approximation space
``operators``           a differential operator, given by its coefficients at points
``patches``             the overlapping subdomains, and their Shepard weights
``quadtree``            the cells that place them
======================  ===================================================================
"""
