"""Start the ``transship`` command, which is also ``python -m pyomo_transship``."""

import sys


def main() -> int:
    """The command's libraries take a moment to import, and a Ctrl-C in that moment shows no traceback."""
    try:
        from pyomo_transship import cli
    except KeyboardInterrupt:
        print("transship: interrupted", file=sys.stderr)
        return 130
    return cli.main()


if __name__ == "__main__":
    sys.exit(main())
