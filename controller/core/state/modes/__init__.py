"""One class for each PackML mode. It says what the machine does in each state."""
