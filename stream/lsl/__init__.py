"""Finding, reading and sending LSL streams. Streams come in and packets go out; the player does the reverse."""
