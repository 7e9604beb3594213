import numpy as np

from service.records.arrays import Columns


def test_a_foreign_message_costs_only_its_row_and_what_is_unknown_stays_so():
    columns = Columns({"tick": "integer", "mode": "string", "x": "number"})
    foreign = [b'{"tick": 2, "x": "text"}', b"{"]
    assert not columns.add_json(
        [b'{"tick": 0, "x": null, "mode": null}', *foreign, b'{"mode": "a", "tick": 1}']
    )
    assert columns.add_json([b'{"tick": 3, "mode": "track", "x": 0.5}'] * 20_000)
    columns.add({"tick": 4, "x": 2})
    arrays = columns.take()
    assert arrays["tick"].dtype == np.int64
    np.testing.assert_array_equal(arrays["tick"], [0, 1, *[3] * 20_000, 4])
    np.testing.assert_array_equal(arrays["mode"], ["", "a", *["track"] * 20_000, ""])
    np.testing.assert_array_equal(arrays["x"], [np.nan, np.nan, *[0.5] * 20_000, 2])
