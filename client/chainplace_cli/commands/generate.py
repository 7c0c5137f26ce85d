"""The command that draws a scenario."""

from pathlib import Path
from typing import Annotated

import typer

from chainplace_cli.commands.options import panel
from chainplace_cli.terminal.output import to_json, write_file
from chainplace_client import InvalidArgumentError

_service, _sites = panel("Services"), panel("Site opening")


def generate(
    *,
    topology: Annotated[
        str, typer.Option(help="A topohub name, like sndlib/germany50 or gabriel/500/0.")
    ] = "sndlib/geant",
    commodities: Annotated[int, typer.Option("--commodities", "-n", help="How many.")] = 100,
    seed: Annotated[int, typer.Option(help="The same seed gives the same scenario.")] = 0,
    order_density: Annotated[
        float | None,
        typer.Option(help="The share of a chain's function pairs that are ordered: 0.5."),
    ] = None,
    anti_affinity: Annotated[
        int | None, typer.Option(help="How many anti-affinity rules: 6.")
    ] = None,
    function_cost: Annotated[
        float | None, typer.Option(help="The mean cost of an instance: 200, or with --sites 300.")
    ] = None,
    cores: Annotated[
        int | None,
        typer.Option(help="Of each host: 20, or for data centres and sites what the demand needs."),
    ] = None,
    link_bandwidth_mbps: Annotated[
        float | None,
        typer.Option("--link-bandwidth", help="In Mbit/s: 40000, or with --sites ample."),
    ] = None,
    link_cost: Annotated[
        float | None,
        typer.Option(help="The mean cost of 1 Mbit/s on a link: 10, or with --sites 0."),
    ] = None,
    host_share: Annotated[float, typer.Option(help="The share of nodes that have cores.")] = 1,
    data_centres: Annotated[
        int | None, typer.Option(help="Give cores only to so many well-spread hubs.")
    ] = None,
    hairpin: Annotated[bool, typer.Option("--hairpin", help="Let routes revisit nodes.")] = False,
    latency_slack: Annotated[
        float | None,
        typer.Option(
            help="Limit latency to (1 + slack) times the fastest path's, plus 5 ms without --sites."
        ),
    ] = None,
    sites: Annotated[
        bool, _sites("--sites", help="Nodes are dear to turn on, links are free, latency is tight.")
    ] = False,
    skewed: Annotated[
        bool,
        _sites("--skewed", help="Rates of 5 to 1,500 Mbit/s, most of them low; not 20 to 180."),
    ] = False,
    service: Annotated[
        bool,
        _service("--service", help="--replies 1 --priorities 0.4 --diverse-pairs 0.1 --memory 4"),
    ] = False,
    replies: Annotated[
        float | None, _service(metavar="SHARE", help="Commodities with 20 to 200 Mbit/s back.")
    ] = None,
    priorities: Annotated[
        float | None, _service(metavar="SHARE", help="Commodities at priority 3 or 7, not 0.")
    ] = None,
    diverse_pairs: Annotated[
        float | None, _service(metavar="SHARE", help="Commodities in a diverse pair of twins.")
    ] = None,
    exclusions: Annotated[
        float, _service(metavar="SHARE", help="Commodities that avoid a node and a link.")
    ] = 0,
    risks: Annotated[
        int, _service(metavar="N", help="Ducts, each with two links that leave one node.")
    ] = 0,
    memory: Annotated[
        float | None,
        _service(metavar="GIB", help="For each core of a host. An instance takes 1, 2, 4 or 8."),
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Where to write; stdout by default.")
    ] = None,
) -> None:
    """Print a random scenario after the paper's evaluation set-up, or one with sites to open."""
    from chainplace_cli.generate import generate as generate_scenario

    try:
        scenario = generate_scenario(
            topology,
            commodities=commodities,
            seed=seed,
            sites=sites,
            skewed=skewed,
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
            service=service,
            replies=replies,
            priorities=priorities,
            diverse_pairs=diverse_pairs,
            exclusions=exclusions,
            risks=risks,
            memory=memory,
        )
    except ValueError as error:
        raise InvalidArgumentError(str(error)) from None
    write_file(output, to_json(scenario) + "\n")
