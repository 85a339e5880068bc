import gc

import pytest

from bayesres.core.startup import seldom_collecting


def test_the_collector_is_restored_even_after_an_error():
    usual = gc.get_threshold()
    with pytest.raises(KeyError), seldom_collecting():
        assert gc.get_threshold()[0] > usual[0]
        raise KeyError
    assert gc.get_threshold() == usual
