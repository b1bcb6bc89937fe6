"""The methods, as functions on arrays. Time is always the last axis."""
