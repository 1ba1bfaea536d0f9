"""What a study holds: immutable values, with no reading or writing of files."""
