"""Listeners that warn when the trials are being lost, or show something that is not the brain."""
