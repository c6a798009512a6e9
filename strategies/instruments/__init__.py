"""What is traded, and on which terms."""
