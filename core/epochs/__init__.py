"""Cutting epochs from the signal and checking them. Trial events come in; trials and null epochs go out."""
