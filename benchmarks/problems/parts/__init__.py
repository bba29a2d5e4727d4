"""Ordinary parts, drawn at random as an engineer would type them.

No formula for u lies behind them. They have real units and round dimensions, so edges are shared
and circles touch. ``shapes`` and ``description`` hold a part apart from any solver, and
``families`` draws one from a seed.
"""
