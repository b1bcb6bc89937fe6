"""The form for settings, which the start screen and a run's Set up tab both show. It is built from `Settings`."""
