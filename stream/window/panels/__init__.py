"""The window's plots and maps. What it knows of the run comes in, and pictures and clicks go out."""
