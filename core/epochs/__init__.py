"""From markers to trials. Samples and markers come in; cut and checked trials and null epochs go out."""
