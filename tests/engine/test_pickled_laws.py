import pickle

import gfmctrl as gfm


def test_a_law_pickled_by_value_is_found_where_the_second_release_kept_it():
    current = pickle.dumps(gfm.delay(1e-4), protocol=0)
    old = current.replace(b"cgfmctrl.engine.tracing.law\n", b"cgfmctrl.engine.law\n")
    assert old != current
    assert pickle.loads(old) == gfm.delay(1e-4)
