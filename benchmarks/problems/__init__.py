"""The problems that are measured: named ones, and families drawn from a seed."""
