"""Keeping a copy of the placement up to date."""

from chainplace.v1 import placement_pb2 as pb


def apply_changes(placement: pb.Placement, *changes: pb.Changes) -> pb.Placement:
    """Return a new placement: the given one after these changes, oldest first.

    It has the entries that the daemon's has. New ones come last, so their order may differ.
    """
    routes = {route.commodity: route for route in placement.routes}
    rejections = {rejection.commodity: rejection for rejection in placement.rejections}
    instances = {(each.node, each.function): each for each in placement.instances}
    for change in changes:
        for commodity in change.removed:
            routes.pop(commodity, None)
            rejections.pop(commodity, None)
        for route in change.routes:
            rejections.pop(route.commodity, None)
            routes[route.commodity] = route
        for rejection in change.rejections:
            routes.pop(rejection.commodity, None)
            rejections[rejection.commodity] = rejection
        instances.update(((each.node, each.function), each) for each in change.instances)
    totals = changes[-1] if changes else placement
    return pb.Placement(
        routes=routes.values(),
        rejections=rejections.values(),
        instances=(each for each in instances.values() if each.count),
        cost=totals.cost,
        rejected_mbps=totals.rejected_mbps,
    )
