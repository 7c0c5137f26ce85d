"""The router: the cheapest route and hosts for one commodity, under given prices."""

from chainplace_solver.routing.router import Router, warm_up

__all__ = ["Router", "warm_up"]
