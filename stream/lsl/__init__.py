"""Finding, reading and sending LSL streams. Inlets turn streams into packets, and the player does the reverse."""
