"""Records, the store that keeps them, and the messages that carry them."""
