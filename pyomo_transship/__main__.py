"""``python -m pyomo_transship`` is the ``transship`` command."""

import sys

from pyomo_transship.cli import main

if __name__ == "__main__":
    sys.exit(main())
