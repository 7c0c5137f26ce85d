"""Compiles the kernels ahead of their first use."""

from functools import cache

from chainplace_solver import routing
from chainplace_solver.bound.configurations.relaxation import Configurations
from chainplace_solver.bound.lagrangian import Lagrangian
from chainplace_solver.model import Held, SolveOptions
from chainplace_solver.routing.router import SAMPLE
from chainplace_solver.search.layout.searcher import LayoutSearcher
from chainplace_solver.search.searcher import Searcher
from chainplace_solver.search.task import Task


@cache
def warm_up() -> None:
    """Compile every kernel, or load it from the cache. A first solve does this otherwise."""
    task = Task(SAMPLE, Held(), SolveOptions())
    # The router comes last, as a daemon that starts beside its worker compiles that meanwhile.
    searcher = Searcher(task, 0, 0.0, linked=False)
    searcher.precompile()
    LayoutSearcher(task, searcher.routing).precompile()
    Lagrangian(task, 0.0, linked=False).precompile()
    Configurations(task, searcher.routing).precompile()
    routing.warm_up()
