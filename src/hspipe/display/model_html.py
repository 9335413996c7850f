"""A fitted model in a notebook: its picture, and its whole text beneath."""

import base64
import html
import io
import warnings

from hspipe.display.model_picture import render
from hspipe.display.model_text import describe
from hspipe.fitting.model import FittedModel

_PIXELS_PER_POINT = 96 / 72


def as_html(model: FittedModel) -> str:
    picture = io.BytesIO()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a name that no font can draw is still in the text
        width = render(model, picture, "png")
    source = f"data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}"
    return (
        f'<div><img src="{source}" width="{width * _PIXELS_PER_POINT:.0f}" alt="The fitted model">'
        f"<details><summary>As text</summary><pre>{html.escape(describe(model))}</pre></details>"
        "</div>"
    )
