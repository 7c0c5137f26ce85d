"""AUTO's parts, set up as a solve does."""

from math import inf

from chainplace_solver.bound.unservable import price_each_alone
from chainplace_solver.model import Held, SolveOptions
from chainplace_solver.search.searcher import Searcher
from chainplace_solver.search.task import Task


def after_greedy(scenario):
    task = Task(scenario, Held(), SolveOptions())
    price_each_alone(task, inf)
    searcher = Searcher(task, 0, inf)
    searcher.allow_for_free_links()
    searcher.complete()
    searcher.refresh_info()
    return searcher
