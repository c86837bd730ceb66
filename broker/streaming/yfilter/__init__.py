"""Y-Filter's stacks, which give every match of a plain path."""
