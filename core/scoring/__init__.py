"""From a trial to its rows, with a file for each detector. Trials and null epochs come in; labels go out."""
