"""What the window knows. The run's messages come in, and the part that the user has chosen goes out."""
