"""The reader of named input, the keys of designs, and the record of those that are out."""

import numpy as np
import pytest

from fastq._asking.outstanding import Outstanding
from fastq._problem.domain import Domain
from fastq._tables.keys import are_among, design_of, key_of, keys_of
from fastq._tables.reading import Form, as_table, has_named_rows, named_values, stacked

COLUMNS = {"a": [1.0, 2.0], "b": [3.0, 4.0]}


def test_every_container_gives_the_same_columns():
    frame = pytest.importorskip("pandas").DataFrame(COLUMNS)
    records = frame.to_records(index=False)
    for given in (COLUMNS, frame, records, stacked(frame.to_dict("records"))):
        table = as_table(given)
        assert {name: list(column) for name, column in table.columns().items()} == COLUMNS
        assert table.has_rows == (table.form is not Form.DICT)
    for row in (frame.iloc[0], records[0]):
        assert as_table(row).columns() == {"a": 1, "b": 3} and not as_table(row).has_rows
        assert has_named_rows([[1, 3], row]) and not has_named_rows([row], Form.DICT)


def test_what_has_no_names_is_left_to_be_read_by_position():
    series = pytest.importorskip("pandas").Series([1.0, 2.0])
    for given in (None, 1.0, "ab", [1, 2], np.ones((2, 2)), np.ma.masked_array([1.0]), series):
        assert named_values(given) is None and not has_named_rows(given)


def test_keys_do_not_depend_on_the_batch_or_its_memory():
    designs = np.array([[0.0, 1.0], [-0.0, 1.0], [5e-324, 1.0]])
    keys = keys_of(designs)
    assert keys[0] != keys[2] and design_of(keys[2]).tolist() == designs[2].tolist()
    assert keys == keys_of(np.asfortranarray(designs)) == [key_of(row) for row in designs]
    assert are_among(designs, designs[1:2]).tolist() == [True, True, False]
    assert are_among(designs[:0], designs).shape == (0,)


def test_no_more_copies_are_queued_than_are_out():
    domain, out, copies = Domain([(0, 1)]), Outstanding(), np.full((3, 1), 1 / 3)
    out.add(domain.nearest_point(copies), copies)
    out.queue(copies[:2])
    for count, queued in ((2, 2), (1, 1), (0, 0)):
        assert out.remove(copies[0]) is not None and (out.count, len(out.queued)) == (count, queued)
    assert out.remove(copies[0]) is None
