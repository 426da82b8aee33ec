"""Rescoring, correction and tuning from end to end, as programs and commands ask for them."""
