"""The window's data, apart from any drawing: the messages from the run, and what is kept of them."""
