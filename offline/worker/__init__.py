"""A long replay's scoring, on a second core. The epocher's messages go to a process of its own, and rows come back."""
