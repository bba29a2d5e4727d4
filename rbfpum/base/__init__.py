"""Arrays, checks of arguments, and linear solvers. Nothing here knows of the method."""
