"""What a program written against version 0.1.0 may use. Add to these lists; never change them."""

import inspect
import operator
import pickle
from importlib import import_module
from typing import get_args

import grpc
import pytest

import chainplace_client as cc

ERRORS = {
    "AbortedError": "ABORTED",
    "AlreadyExistsError": "ALREADY_EXISTS",
    "ChainplaceError": "UNKNOWN",
    "DeadlineExceededError": "DEADLINE_EXCEEDED",
    "FailedPreconditionError": "FAILED_PRECONDITION",
    "InvalidArgumentError": "INVALID_ARGUMENT",
    "NotFoundError": "NOT_FOUND",
    "OutOfRangeError": "OUT_OF_RANGE",
    "PermissionDeniedError": "PERMISSION_DENIED",
    "ResourceExhaustedError": "RESOURCE_EXHAUSTED",
    "UnauthenticatedError": "UNAUTHENTICATED",
    "UnavailableError": "UNAVAILABLE",
}
# A pickle names the module that defines a class, so that is public too.
MODULES = dict.fromkeys([*ERRORS, "FieldViolation"], "chainplace_client._errors") | {
    "Client": "chainplace_client._client",
    "Watch": "chainplace_client._watch",
    "apply_changes": "chainplace_client._changes",
}
GUARDS = {"request_id", "expected_revision", "dry_run", "timeout"}
SOLVING = GUARDS | {"algorithm", "time_limit_seconds", "gap", "seed", "max_moves"}
SIGNATURES = [
    (
        "Client",
        "(addresses='127.0.0.1:50051', *, timeout=30, retry_seconds=None, tls=False, ca_file=None, "
        "cert_file=None, key_file=None, server_name=None, token=None, token_file=None, "
        "insecure=False)",
        set(),
    ),
    ("Client.__enter__", "(self)", set()),
    ("Client.close", "(self)", set()),
    ("Client.place", "(self, scenario=None, *, replace=False, **keywords)", SOLVING),
    ("Client.reoptimize", "(self, network=None, **keywords)", SOLVING),
    ("Client.add_commodity", "(self, commodity, *, keep_waiting=False, **keywords)", SOLVING),
    ("Client.update_commodity", "(self, commodity, **keywords)", SOLVING),
    ("Client.remove_commodity", "(self, id, **keywords)", GUARDS),
    ("Client.update_network", "(self, network, **keywords)", SOLVING),
    ("Client.set_availability", "(self, availability, *, nodes=(), links=(), **keywords)", SOLVING),
    ("Client.adopt", "(self, scenario, placement, *, replace=False, **keywords)", GUARDS),
    ("Client.get_state", "(self, *, timeout=None)", set()),
    ("Client.get_commodity", "(self, id, *, timeout=None)", set()),
    ("Client.watch", "(self, after_revision=0)", set()),
    ("Watch.__enter__", "(self)", set()),
    ("Watch.__iter__", "(self)", set()),
    ("Watch.__next__", "(self)", set()),
    ("Watch.close", "(self)", set()),
    ("Watch.revision.fget", "(self)", set()),
    ("ChainplaceError", "(message, request_id='')", set()),
    ("FieldViolation", "(field, description, reason='')", set()),
    ("apply_changes", "(placement, *changes)", set()),
]
PICKLED_ERROR = (
    b"cchainplace_client._errors\nInvalidArgumentError\np0\n(Vbad\np1\ntp2\nRp3\n(dp4\n"
    b"Vrequest_id\np5\nVr1\np6\nsVreason\np7\nVUNKNOWN_NODE\np8\nsVviolations\np9\n"
    b"(ccopy_reg\n_reconstructor\np10\n(cchainplace_client._errors\nFieldViolation\np11\n"
    b"c__builtin__\nobject\np12\nNtp13\nRp14\n(lp15\nVcommodity.source\np16\naVno node\np17\n"
    b"ag8\nabtp18\nsb."
)


def test_each_name_is_where_it_was():
    assert set(MODULES) <= set(cc.__all__)
    assert {name: getattr(cc, name).__module__ for name in MODULES} == MODULES
    assert import_module("chainplace.v1.placement_pb2").Scenario
    assert import_module("chainplace.v1.placement_pb2_grpc").PlacementServiceStub


@pytest.mark.parametrize(("name", "expected", "keywords"), SIGNATURES)
def test_a_signature_has_what_it_had(name, expected, keywords):
    parameters = inspect.signature(operator.attrgetter(name)(cc)).parameters
    # A later version may add keywords that have a default.
    released = [
        each.replace(annotation=each.empty)
        for each in parameters.values()
        if each.default is each.empty or f"{each.name}=" in expected
    ]
    assert str(inspect.Signature(released)) == expected
    if keywords:
        (typed_dict,) = get_args(parameters["keywords"].annotation)
        assert keywords <= typed_dict.__optional_keys__


def test_errors_keep_their_codes_and_bases():
    for name, code in ERRORS.items():
        assert getattr(cc, name).code is grpc.StatusCode[code]
        assert issubclass(getattr(cc, name), cc.ChainplaceError)
    assert issubclass(cc.InvalidArgumentError, ValueError)


def test_an_error_that_the_release_pickled_loads():
    error = pickle.loads(PICKLED_ERROR)
    assert type(error) is cc.InvalidArgumentError
    assert (str(error), error.request_id, error.reason) == ("bad", "r1", "UNKNOWN_NODE")
    assert error.violations == (cc.FieldViolation("commodity.source", "no node", "UNKNOWN_NODE"),)
