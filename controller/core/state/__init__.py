"""The PackML state machine, its commands and modes, and the alarms."""
