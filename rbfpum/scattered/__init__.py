"""The paper's equations (1) and (2) as tools, on points that the user brings.

=================  ========================================================================
``interpolation``  ``rp.interpolate``, which calls on the rest in about this order
``data``           checks of the points, values and weights
``readings``       repeated points, merged
``cover``          patches whose size follows the points
``stencils``       the points that each patch fits: its own, its neighbours, and across gaps
``patch``          what one local fit is made from
``local``          what a local fit is, and its kriging standard deviation
``fits``           the local interpolant, with its spline chosen by an error bound
``kernel_fits``    the local interpolant with one of the paper's kernels
``likelihood``     how likely the values are, as a random function plus noise
``model``          one kernel on one patch: its likelihood, and its smoothing splines
``noise``          the size of the noise
``smoothing``      the likeliest smoothing spline
``swings``         when a fit has left its data
``steadying``      more smoothing, where a fit would swing
``interpolant``    the blend of the local fits
``diagnostics``    warnings about the data and the fit
``operators/``     ``rp.operators``: differentiation matrices, with a map of their own files
=================  ========================================================================
"""
