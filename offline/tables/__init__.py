"""Text files as people save them. Paths come in; events, sleep stages and settings go out."""
