"""The valves: one interface, with a class for each dosing method behind it."""
