"""Which sample a moment is. Timestamps and markers' times come in; sample indices, gaps and onsets go out."""
