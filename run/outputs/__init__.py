"""The outputs of a run, one to a file. Each sends results, summaries and warnings to a screen, a file or a socket."""
