"""The live window. It receives trial results, summaries and EEG from the run, and sends back what the user does.

It runs in a process of its own, so that it can neither delay a label nor take the run down.
"""
