"""`python -m hspipe.stages STAGE`."""

import sys

from hspipe.cli.stages import main

if __name__ == "__main__":
    sys.exit(main())
