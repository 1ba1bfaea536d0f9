"""A process that solves the trials piped to it, and ends with the pipe, even if its parent was killed."""

import contextlib
import os
import pickle
import signal
import sys


def serve() -> None:
    # Ctrl-C is for the parent, which ends its workers itself.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    answers = os.fdopen(os.dup(1), "wb", buffering=0)
    os.dup2(2, 1)
    with contextlib.suppress(EOFError, BrokenPipeError, pickle.UnpicklingError):
        while True:
            function, argument = pickle.load(sys.stdin.buffer)
            answers.write(pickle.dumps(function(argument)))


if __name__ == "__main__":
    serve()
