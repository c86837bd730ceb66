"""How a filter will run, and why it missed a message."""
