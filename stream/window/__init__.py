"""The live window. It runs in a process of its own, so that it can neither delay a label nor take the run down."""
