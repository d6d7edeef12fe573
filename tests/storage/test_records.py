"""What tools that look inside a record, such as a debugger or a notebook, find there."""

import inspect
import pickle
from dataclasses import dataclass

import pytest

import enterprise_anis as ea
from enterprise_anis.core.checks import require_memory
from enterprise_anis.core.errors import TooLargeError, UnavailableError
from enterprise_anis.core.records import Record


@dataclass(frozen=True)
class Sparse(Record):
    size: int

    @property
    def missing(self):
        raise UnavailableError("this needs another basis")

    @property
    def matrix(self):
        require_memory(self.size**2, "the matrix", TooLargeError)


@pytest.mark.parametrize(("name", "error"), [("missing", ea.InputError), ("matrix", ea.LimitError)])
def test_an_unavailable_attribute_is_our_error_and_is_absent(name, error):
    record = Sparse(10**8)
    with pytest.raises(error, match="needs") as raised:
        getattr(record, name)
    assert str(pickle.loads(pickle.dumps(raised.value))) == str(raised.value)
    assert not hasattr(record, name)
    assert name not in dict(inspect.getmembers(record))


def test_listing_the_members_of_pairs_does_not_factor_their_covariance():
    pairs = ea.example_pairs()
    assert {"rho", "xi", "covariance"} <= dict(inspect.getmembers(pairs)).keys()
    assert vars(pairs).keys() - pairs.__getstate__().keys() == {"xi"}
