"""The commands that build and check the book. Run them with ``python3 book/make.py``."""
