"""Child processes, the link to them, and their priority."""
