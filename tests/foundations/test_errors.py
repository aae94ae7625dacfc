"""An error carries its advice, across ranks too."""

import errno
import pickle

import pytest

import parallel_lri as lri


@pytest.mark.parametrize("kind", [lri.InputError, lri.NumericalError, lri.StorageError])
def test_the_advice_outlives_a_prefix_and_a_pickle(kind):
    error = pickle.loads(pickle.dumps(kind("a.toml is gone. It was there", advice="Put it back").prefixed("case: ")))
    assert (type(error), str(error)) == (kind, "case: a.toml is gone. It was there. Put it back")
    assert str(error.advising("Give up")) == "case: a.toml is gone. It was there. Give up"


def test_a_program_can_raise_them_as_it_would_their_bases():
    assert lri.InputError().args == () and lri.InputError("a", 2).args == ("a", 2)
    assert lri.StorageError(errno.ENOSPC, "full").errno == errno.ENOSPC
