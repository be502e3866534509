from gammaline.sinks.history.queries import Selection
from support.results import Line


def test_a_piece_of_a_serial_number_is_text_in_every_database(store):
    line, sink, serials = Line(mode="parts"), store.sink(), ["A-100%", "a_1?!", "Ω\\7"]
    for serial in serials:
        sink.write(line.part_block(0.1, serial))
    sink.commit()
    history = store.reader()
    for piece, rows in {"a": [0, 1], "%": [0], "_1?": [1], "!": [1], "Ω\\": [2], "a%": []}.items():
        found = [part["serial"] for part in history.parts(Selection(serial_holds=piece))]
        assert found == [serials[row] for row in rows], piece
