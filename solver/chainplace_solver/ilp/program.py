"""A whole integer program: a block for each commodity, what they share, and their moves."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from chainplace_solver.check import Audit
from chainplace_solver.ilp.block import Block
from chainplace_solver.ilp.chain import Chain
from chainplace_solver.ilp.resources import Resources
from chainplace_solver.ilp.scip import Values, Var
from chainplace_solver.model import Commodity, Held, Route

Formulation = Callable[[Resources, Chain], Block | None]


class Program:
    """A commodity that has no block cannot be served."""

    def __init__(
        self, resources: Resources, commodities: Sequence[Commodity], formulation: Formulation
    ) -> None:
        self.resources, self.scip = resources, resources.scip
        self.blocks: dict[str, Block] = {}
        self.moves: list[tuple[int, Var]] = []
        self._priced_moves: dict[Var, list[tuple[int, Var]]] = {}
        self._keep_served: frozenset[str] = frozenset()
        self._unmoved: dict[str, tuple[Route, list[Var], Var]] = {}
        for built, commodity in enumerate(commodities, 1):
            chain = resources.chain_of(commodity)
            if chain.may_visit(commodity.source) and chain.may_visit(commodity.destination):
                block = formulation(resources, chain)
                if block is not None:
                    self.blocks[commodity.id] = block
            self.scip.check_build_rate(built / len(commodities))
        resources.close()

    def hold(
        self, held: Held, keepable: Mapping[str, Route], max_moves: int | None, move_cost: float
    ) -> None:
        """Count a move for each held commodity that is served, but not as it was."""
        self._keep_served = held.keep_served
        for commodity, block in self.blocks.items():
            move = [(1, block.served)] if commodity in held.routes else []
            if commodity in keepable:
                ones, unmoved = self._ones(keepable[commodity]), self.scip.variable()
                for variable in ones:
                    self.scip.at_most([(1, unmoved), (-1, variable)], 0)
                move.append((-1, unmoved))
                self._unmoved[commodity] = keepable[commodity], ones, unmoved
            self.moves += move
            if move and move_cost:
                moved = self.scip.variable()  # Costs must not be negative.
                self.scip.at_most([*move, (-1, moved)], 0)
                self.resources.costs[moved], self._priced_moves[moved] = move_cost, move
        if max_moves is not None:
            self.scip.at_most(self.moves, max_moves)

    def allow_rejections(self, most_bps: Sequence[float]) -> None:
        """Only of a commodity that is no larger than the figure for its priority."""
        for commodity, block in self.blocks.items():
            small = block.chain.commodity.total_bps <= most_bps[block.chain.commodity.priority]
            self.scip.set_upper(block.rejected, int(small and commodity not in self._keep_served))

    def admissible(self, routes: Mapping[str, Route], use: Audit) -> dict[str, Route]:
        """Those of the routes that the program could choose, each by itself, brought up to date."""
        admitted = {}
        for commodity, route in routes.items():
            if commodity not in self.blocks:
                continue
            chain = self.blocks[commodity].chain
            if use.check(chain.commodity, route, stated_latency=False):
                route = chain.relisted(route)
                if use.check(chain.commodity, route, stated_latency=False):
                    continue
            if self._ones(route):
                admitted[commodity] = replace(route, latency_ms=use.latency_ms(route))
        return admitted

    def encode(self, routes: Mapping[str, Route]) -> dict[Var, int]:
        """The solution for valid routes that the program takes, without its zeros."""
        ones: set[Var] = set()
        for commodity, block in self.blocks.items():
            ones.update(self._ones(routes[commodity]) if commodity in routes else [block.rejected])
        ones.update([flag for _, held, flag in self._unmoved.values() if ones.issuperset(held)])
        for moved, move in self._priced_moves.items():
            if sum(sign for sign, variable in move if variable in ones):
                ones.add(moved)
        return dict.fromkeys(ones, 1) | self.resources.implied_by(ones)

    def decode(self, values: Values) -> dict[str, Route]:
        routes = {}
        for commodity, block in self.blocks.items():
            held, ones, _ = self._unmoved.get(commodity, (None, (), None))
            if held is not None and all(values(variable) > 0.5 for variable in ones):
                routes[commodity] = held
            elif values(block.served) > 0.5 and (route := block.decode(values)):
                routes[commodity] = route
        return routes

    def _ones(self, route: Route) -> list[Var]:
        try:
            return self.blocks[route.commodity].encode(route)
        except KeyError:
            return []
