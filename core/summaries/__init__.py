"""A run's figures. Trials and their rows come in; the `Summary` behind summary.json goes out."""
