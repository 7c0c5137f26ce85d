"""What every formulation says about one commodity."""

from abc import ABC, abstractmethod

from chainplace_solver.ilp.chain import Chain
from chainplace_solver.ilp.resources import Resources
from chainplace_solver.ilp.scip import Values, Var
from chainplace_solver.model import Route


class Block(ABC):
    """One commodity's binaries and constraints. `rejected` is the paper's q-bar."""

    def __init__(self, resources: Resources, chain: Chain) -> None:
        self.chain = chain
        self._resources = resources
        self._scip = resources.scip
        self.served, self.rejected = self._scip.variable(), self._scip.variable()
        self._scip.equal([(1, self.served), (1, self.rejected)], 1)

    @abstractmethod
    def encode(self, route: Route) -> list[Var]:
        """The binaries that are 1 on a valid route; KeyError if the block cannot take it."""

    @abstractmethod
    def decode(self, values: Values) -> Route | None:
        """The route of a served commodity in an integer solution."""
