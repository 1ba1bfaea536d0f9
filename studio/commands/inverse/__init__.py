"""Commands that solve the inverse problem and judge its result."""
