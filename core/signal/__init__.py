"""The continuous EEG and its electrodes. A source's samples come in; filtered, buffered rows in µV go out."""
