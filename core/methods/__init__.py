"""Formulas that know nothing of streams. Arrays come in, with time as the last axis, and arrays go out."""
