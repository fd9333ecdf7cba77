import pickle

import pytest

from appl_py import appl


def test_a_wrong_call_names_the_procedure():
    with pytest.raises(TypeError, match=r"NormalRV\(mean, std\)"):
        appl.NormalRV(mu=0, std=1)


def test_each_name_is_its_own_and_can_be_pickled():
    for name in appl.__all__:
        procedure = getattr(appl, name)
        assert (procedure.__name__, pickle.loads(pickle.dumps(procedure))) == (name, procedure)
