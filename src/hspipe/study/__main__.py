"""Run the paper's studies, or what is left of them, and write the report."""

from __future__ import annotations

import argparse
import sys

from hspipe.stages.exits import exit_status

_EXAMPLES = """examples:
  python -m hspipe.study budget=smoke
  python -m hspipe.study budget=quick n_jobs=2 published=FOLDER
  python -m hspipe.study budget=quick "studies=[tree]" "only=*-f1"

conf/study.yaml lists the settings, and docs/study.md explains them.
"""


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        "python -m hspipe.study",
        description=__doc__,
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("overrides", nargs="*", metavar="KEY=VALUE", help="Hydra overrides")
    overrides = parser.parse_args(arguments).overrides

    def run() -> int:
        # Imported late, so that --help answers at once and a mistyped key nearly so.
        from hspipe.study.settings import compose_study, to_study

        study = to_study(compose_study(overrides))

        from hspipe.study.driver import run_study

        return run_study(study)

    return exit_status(run)


if __name__ == "__main__":
    sys.exit(main())
