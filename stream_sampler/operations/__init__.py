"""What an operator does beside running workers: check, verify, reset and the demo."""
