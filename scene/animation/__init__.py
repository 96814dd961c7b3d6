"""Reading and writing keys, NLA stacks and time."""
