"""`python -m hspipe`."""

import sys

from hspipe.cli import main

if __name__ == "__main__":
    sys.exit(main())
