"""What markers mean. Markers and states come in, and the events that trials are locked to go out."""
