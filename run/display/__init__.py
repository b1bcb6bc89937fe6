"""What the terminal, the window and the reports share: results as sentences, colours, and electrode positions."""
