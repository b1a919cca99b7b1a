"""From bytes to curves, and back."""
