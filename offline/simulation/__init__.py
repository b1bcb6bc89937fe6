"""A simulated participant. A description comes in; a recording and its simulated truth go out."""
