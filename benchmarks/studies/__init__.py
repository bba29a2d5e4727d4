"""One file for each part of ``python -m benchmarks``. Its ``run()`` returns what is stored."""
