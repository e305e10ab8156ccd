"""Options that several commands share."""

from typing import Annotated

import typer

Force = Annotated[bool, typer.Option("--force", help="Replace output files that exist.")]
Jobs = Annotated[
    int | None, typer.Option(min=1, metavar="N", show_default="all cores", help="How many threads to use.")
]
MaxSamples = Annotated[
    int, typer.Option(min=1, metavar="N", help="Refuse an image with more samples than this.")
]
DecodingModel = Annotated[
    str | None,
    typer.Option(
        metavar="M", help="The bundle's path or name, if it is not among those that `models` lists."
    ),
]
BandWeights = Annotated[
    str | None,
    typer.Option(
        metavar="LIST",
        help="Weigh the squared error of levels and bands, as in 1=0.5,HH1=0.25,LL=2. Method direct only.",
    ),
]
