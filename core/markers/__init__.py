"""What senders' markers mean. Markers come in; which are no stimulus, which are doubles, and how to pool, go out."""
