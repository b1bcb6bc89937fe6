"""The window's plots and head maps. Each draws a part of the window's model, and some report clicks or drags."""
