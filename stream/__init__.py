"""A run and its loop. LSL streams or replayed events come in; a run folder and views go out. No public names."""
