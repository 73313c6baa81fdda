"""`upright doctor`: each check says what it found and, where something is wrong, how to mend it."""
