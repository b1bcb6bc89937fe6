"""The run folder and raw.xdf. Packets and results come in; files, and the engine's events, go out."""
