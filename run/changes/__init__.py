"""Changing the settings in mid-run. A second analysis reads the run so far, and then takes the first one's place."""
