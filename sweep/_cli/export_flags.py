"""The flags with which `fit` and `export` shape a model's file."""

from typing import Annotated

from typer import Option

from sweep._export.formats import CIRCUITS

CircuitFlag = Annotated[
    str,
    Option(
        help="The form of a netlist; foster is R, L and C alone, for a one-port.", metavar="|".join(CIRCUITS)
    ),
]
ReferencePinsFlag = Annotated[
    bool,
    Option("--reference-pins", help="Give each port of a netlist its own return pin, in place of ground."),
]
PortableFlag = Annotated[
    bool,
    Option("--portable", help="Write a netlist without the names and keywords that Xyce or PSpice refuse."),
]
SampleTimeFlag = Annotated[
    str | None,
    Option(help="Write the matrices of the zero-order-hold equivalent, as in 1ms.", metavar="TIME"),
]
