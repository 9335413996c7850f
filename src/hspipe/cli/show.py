"""`hspipe show`: a model as text, and as a picture."""

import sys
import warnings

from hspipe.cli.arguments import Parser, output_path, say
from hspipe.errors import InputError

_DESCRIPTION = """\
Print a model's weights or rules in the table's own units and names,
and each floor beside the value reached."""
_EXAMPLES = """
  hspipe show model.json
  hspipe show model.json --detail
  hspipe show model.json --picture model.png"""


def main(arguments: list[str]) -> int:
    parser = Parser("show", _DESCRIPTION, _EXAMPLES)
    parser.add_argument("model", metavar="MODEL", help="a file from `hspipe fit` or `model.save`")
    parser.add_argument("--picture", metavar="FILE", help="also draw it, as .png, .svg or .pdf")
    parser.add_argument(
        "--detail", action="store_true",
        help="for a card, add each band's rows, event rate and weight of evidence, and print any"
        " alternatives in full",
    )  # fmt: skip
    parser.add_argument(
        "--event", metavar="CLASS",
        help="with --detail: the class whose rate is given (default: that of the points)",
    )  # fmt: skip
    options = parser.parse(arguments)
    if options.event is not None and not options.detail:
        raise InputError("--event needs --detail.")
    picture = None if options.picture is None else output_path(options.picture, options.model)

    from hspipe.classifiers.model_file import read
    from hspipe.display.evidence_text import evidence_text
    from hspipe.display.model_text import describe, rule_text

    model = read(options.model)
    detail = [evidence_text(model, options.event)] if options.detail else []
    for number, other in enumerate(model.alternative_models if options.detail else (), start=1):
        detail.append(f"Alternative {number}. {rule_text(other)}")
    if picture:
        from hspipe.display.model_picture import draw

        with warnings.catch_warnings(record=True) as caught:
            draw(model, picture)
        say([*(str(each.message) for each in caught), f"Drew {options.picture}."], sys.stderr)
    print(describe(model), *detail, sep="\n\n")
    return 0
