"""`hspipe show`: a model as text, and as a picture."""

import sys
import warnings

from hspipe.cli.arguments import Parser, output_path, say

_DESCRIPTION = """\
Print a model's weights or rules in the table's own units and names,
and each floor beside the value reached."""
_EXAMPLES = """
  hspipe show model.json
  hspipe show model.json --picture model.png"""


def main(arguments: list[str]) -> int:
    parser = Parser("show", _DESCRIPTION, _EXAMPLES)
    parser.add_argument("model", metavar="MODEL", help="a file from `hspipe fit` or `model.save`")
    parser.add_argument("--picture", metavar="FILE", help="also draw it, as .png, .svg or .pdf")
    options = parser.parse(arguments)
    picture = None if options.picture is None else output_path(options.picture, options.model)

    from hspipe.classifiers.model_file import read
    from hspipe.display.model_text import describe

    model = read(options.model)
    if picture:
        from hspipe.display.model_picture import draw

        with warnings.catch_warnings(record=True) as caught:
            draw(model, picture)
        say([*(str(each.message) for each in caught), f"Drew {options.picture}."], sys.stderr)
    print(describe(model))
    return 0
