import pyarrow as pa
from hypothesis import given
from hypothesis import strategies as st

from daq.export.arrow_columns import ArrowColumn

FORMS = {
    "time": (pa.timestamp("ns", "UTC"), st.integers(-(2**62), 2**62)),
    "text": (pa.string(), st.text(max_size=3)),
    "bool": (pa.bool_(), st.booleans()),
    "int": (pa.int64(), st.integers(-(2**63), 2**63 - 1)),
    "float": (pa.float64(), st.floats(allow_nan=False)),
    "int16": (pa.int16(), st.integers(-(2**15), 2**15 - 1)),
    "int32": (pa.int32(), st.integers(-(2**31), 2**31 - 1)),
    "float32": (pa.float32(), st.floats(width=32, allow_nan=False)),
}


@given(st.data())
def test_pieces_of_any_size_give_the_array_that_pyarrow_makes_of_the_cells(data):
    for form, (kind, cell) in FORMS.items():
        pieces = st.lists(cell, min_size=1, max_size=9) | st.lists(
            cell | st.none(), min_size=1, max_size=9
        )
        column, cells = ArrowColumn(form), []
        for piece in data.draw(st.lists(pieces, min_size=1, max_size=2)):
            column.extend(piece)
            cells += piece
        ours = pa.Array.from_buffers(kind, len(column), [*map(pa.py_buffer, column.buffers())])
        ours.validate(full=True)
        assert ours == pa.array(cells, kind)
