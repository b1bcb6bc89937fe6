"""A file for each binary format. All but EDF and BDF are opened by MNE's own readers."""
