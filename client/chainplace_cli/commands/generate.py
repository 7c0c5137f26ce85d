"""The command that draws a scenario."""

from pathlib import Path
from typing import Annotated

import typer

from chainplace_cli.terminal.output import to_json, write_file
from chainplace_client import InvalidArgumentError


def generate(
    *,
    topology: Annotated[
        str, typer.Option(help="A topohub name, like sndlib/germany50 or gabriel/500/0.")
    ] = "sndlib/geant",
    commodities: Annotated[int, typer.Option("--commodities", "-n", help="How many.")] = 100,
    seed: Annotated[int, typer.Option(help="The same seed gives the same scenario.")] = 0,
    order_density: Annotated[
        float, typer.Option(help="The share of a chain's function pairs that are ordered.")
    ] = 0.5,
    anti_affinity: Annotated[int, typer.Option(help="How many anti-affinity rules.")] = 6,
    function_cost: Annotated[float, typer.Option(help="The mean cost of an instance.")] = 200,
    cores: Annotated[
        int | None,
        typer.Option(help="Of each host: 20, or for data centres what the demand needs."),
    ] = None,
    link_bandwidth_mbps: Annotated[
        float, typer.Option("--link-bandwidth", help="In Mbit/s.")
    ] = 40_000,
    link_cost: Annotated[float, typer.Option(help="The mean cost of 1 Mbit/s on a link.")] = 10,
    host_share: Annotated[float, typer.Option(help="The share of nodes that have cores.")] = 1,
    data_centres: Annotated[
        int | None, typer.Option(help="Give cores only to so many well-spread hubs.")
    ] = None,
    hairpin: Annotated[bool, typer.Option("--hairpin", help="Let routes revisit nodes.")] = False,
    latency_slack: Annotated[
        float | None,
        typer.Option(help="Limit latency to (1 + slack) times the fastest path's, plus 5 ms."),
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Where to write; stdout by default.")
    ] = None,
) -> None:
    """Print a random scenario after the paper's evaluation set-up."""
    from chainplace_cli.generate import generate as generate_scenario

    try:
        scenario = generate_scenario(
            topology,
            commodities=commodities,
            seed=seed,
            order_density=order_density,
            anti_affinity=anti_affinity,
            function_cost=function_cost,
            cores=cores,
            link_bandwidth_mbps=link_bandwidth_mbps,
            link_cost=link_cost,
            host_share=host_share,
            data_centres=data_centres,
            hairpin=hairpin,
            latency_slack=latency_slack,
        )
    except ValueError as error:
        raise InvalidArgumentError(str(error)) from None
    write_file(output, to_json(scenario) + "\n")
