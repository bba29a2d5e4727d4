"""Other programs, to compare with. They need ``pip install -e ".[peers]"``."""
