"""Decide on which sample a moment falls. Timestamps and markers' times come in; samples, gaps and onsets go out.

Samples are counted from the start of the run. An answer that takes `n_available` uses only that many samples, however
many more have arrived, so that it doesn't depend on how the samples were cut into chunks.
"""
