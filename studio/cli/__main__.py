"""Lets the window run a command in a process of its own."""

from studio.cli import main

if __name__ == "__main__":
    main()
