"""The readers of binary formats, one to a file. All but EDF and BDF use MNE's own readers."""
