"""The live window. Rows, summaries and EEG come in, and the user's edits go out.

It runs in a process of its own, so that it can neither delay a label nor take the run down.
"""
