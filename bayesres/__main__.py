"""The process of the `bayesres` command."""

import gc

from bayesres.core.startup import seldom_collecting


def run() -> None:
    """Run the command line."""
    with seldom_collecting():
        from bayesres.cli import main

        try:
            main()
        finally:
            # On its way out Python would scan every object, only to free memory that is about to go anyway.
            gc.freeze()


if __name__ == "__main__":
    run()
