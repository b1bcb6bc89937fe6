"""What the views and the reports share. Results come in; words, colours and positions go out."""
