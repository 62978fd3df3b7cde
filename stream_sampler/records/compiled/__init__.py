"""The scanner in Cython. It mirrors `records/scanner.py`, which says what it must do."""
