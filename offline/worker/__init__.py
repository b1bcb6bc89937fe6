"""A long replay's scoring, on a second core. The engine's calls go to a process of its own, and rows come back."""
