"""`hspipe study`: the paper's experiments."""

from hspipe.cli.exits import FAILED
from hspipe.cli.run import overrides_parser

_DESCRIPTION = "Run the paper's studies, or what is left of them, and write the report."
_EXAMPLES = """examples:
  {0} budget=smoke
  {0} budget=quick n_jobs=2 published=FOLDER
  {0} budget=quick "studies=[tree]" "only=*-f1"

conf/study.yaml lists the settings, and docs/study.md explains them.
"""


def main(arguments: list[str] | None, command: str = "hspipe study") -> int:
    parser = overrides_parser(command, _DESCRIPTION, _EXAMPLES.format(command))
    options = parser.parse_args(arguments)

    # Imported late, so that --help answers at once and a mistyped key nearly so.
    from hspipe.study.settings import compose_study, to_study

    study = to_study(compose_study(options.overrides))

    from hspipe.study.driver import run_study

    return 0 if run_study(study) else FAILED
