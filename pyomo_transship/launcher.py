"""Start the ``transship`` command.

The wheel installs this file outside the package too, so that a Ctrl-C during the package's import shows no traceback.
"""

import sys


def main() -> int:
    try:
        from pyomo_transship import cli
    except KeyboardInterrupt:
        print("transship: interrupted", file=sys.stderr)
        return 130
    return cli.main()
