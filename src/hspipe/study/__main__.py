"""`python -m hspipe.study`, which is `hspipe study` with the exit status 1 for bad input."""

import sys

from hspipe.cli import study
from hspipe.cli.exits import exit_status
from hspipe.garbage import collect_less_often


def main(arguments: list[str] | None = None) -> int:
    return exit_status(lambda: study.main(arguments, "python -m hspipe.study"), as_module=True)


if __name__ == "__main__":
    collect_less_often()
    sys.exit(main())
