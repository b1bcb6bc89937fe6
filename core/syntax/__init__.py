"""Reads the settings that are small sentences: components, rules, sums and contrasts. Nothing is run as code."""
