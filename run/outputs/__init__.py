"""A file for each output. Rows, summaries and warnings come in, and go out to a screen, a file or a socket."""
