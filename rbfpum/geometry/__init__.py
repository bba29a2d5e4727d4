"""Regions, their boundaries, and points spread over both."""
