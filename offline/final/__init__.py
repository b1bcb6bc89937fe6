"""The final pass. A whole run's trials come in; labels in hindsight and MNE's objects go out."""
