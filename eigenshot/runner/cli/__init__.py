"""The command line. Nothing is imported before Ctrl-C can be caught, and `--help` imports little."""

import atexit
import gc
import os
import signal
import sys
import threading

from eigenshot.runner.threads import start_with_one_thread


def main(arguments: list[str] | None = None) -> None:
    if arguments is None:
        arguments = sys.argv[1:]
        # The process is ours. Searching the libraries' objects for cycles took a tenth of a short run.
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
        start_with_one_thread()
    for stream in (sys.stdout, sys.stderr):
        # A terminal that lacks "±" must not cost the user a result.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    interrupted = False

    def interrupt(*_: object) -> None:
        nonlocal interrupted
        interrupted = True
        raise KeyboardInterrupt

    watching = (
        threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    )
    try:
        if watching:
            signal.signal(signal.SIGINT, interrupt)
        from eigenshot.runner.cli.commands import run_command

        run_command(arguments)
    except (KeyboardInterrupt, Exception) as error:
        # A library that is interrupted while it loads may raise an error of its own instead.
        if not (interrupted or isinstance(error, KeyboardInterrupt)):
            raise
        print("error: Interrupted.", file=sys.stderr)
        if "--json" in arguments:
            print('{"error": "Interrupted.", "exit_code": 130}')
        if not isinstance(error, KeyboardInterrupt):
            # Such a library, half loaded, can also crash the interpreter's own exit.
            sys.stdout.flush()
            os._exit(130)
        raise SystemExit(130) from None
    finally:
        if watching:
            signal.signal(signal.SIGINT, signal.default_int_handler)
