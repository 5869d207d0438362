"""A Sphinx extension with the directive `model-cards`: a card for each model that the given pages describe.

A page describes the models that its title names. Each card has a plot of its starter file.
"""

import re
from contextlib import suppress
from pathlib import Path

from docutils import nodes
from matplotlib.figure import Figure
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective

from recapture.models.examples import starter
from recapture.models.registry import MODELS
from recapture.surveys.errors import InputError

# The first of these that a model has is shown, since it says most of that model.
KINDS = (
    "centres",
    "population",
    "depletion",
    "run",
    "overlaps",
    "contours",
    "frequencies",
    "joint",
    "posterior",
    "estimates",
)
CARD = """\
::::{{grid-item-card}} `{name}`
:img-top: /{picture}
:img-alt: A fit of {name}
:link: {page}
:link-type: doc
{title}
::::"""


class ModelCards(SphinxDirective):
    required_arguments, optional_arguments = 1, 9

    def run(self) -> list[nodes.Node]:
        root, cards = Path(self.env.srcdir), []
        for page in self.arguments:
            title = (root / "docs" / f"{page}.md").read_text(encoding="utf-8").partition("\n")[0]
            for name in re.findall(r"`(.+?)`", title):
                picture = f"build/gallery/{name}.png"
                draw(name, root / picture)
                cards.append(CARD.format(name=name, picture=picture, page=page, title=MODELS[name].title))
        return self.parse_text_to_nodes("\n".join([":::::{grid} 1 2 3 3", ":gutter: 3", *cards, ":::::"]))


def draw(name: str, path: Path) -> None:
    figure = Figure((4.8, 3.2), layout="constrained")
    result, ax = starter(name).fit(), figure.subplots()
    for kind in KINDS:
        with suppress(InputError):
            result.plot(kind, ax=ax)
            break
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=90)


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_directive("model-cards", ModelCards)
    return {"parallel_read_safe": True}
