"""What the restoration removed, and what that says about the result."""
