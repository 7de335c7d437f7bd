import pytest

from station.errors import InputError
from station.records.labels import Label, folded, read_label

GTIN = "09521234543213"


@pytest.mark.parametrize(
    ("scanned", "label"),
    [
        (f"]d201{GTIN}1725010110L7\x1d21SN42\r\n", Label("SN42", "L7", GTIN)),
        (f"\x1d01{GTIN}21SN42\x1d240BP-11\x1d", Label("SN42", "", "BP-11")),
        (f"(01){GTIN}(10)L7(21)SN42", Label("SN42", "L7", GTIN)),
        (f"01{GTIN}21SN42", Label("SN42", "", GTIN)),
        # Without its separator the lot swallows the serial number; whole, the text still names one unit.
        (f"01{GTIN}10L721SN42", Label(f"01{GTIN}10L721SN42")),
        ("010952123454321021SN42", Label("010952123454321021SN42")),  # a wrong check digit: no GTIN
        ("2100457", Label("2100457")),
        ("(2) spare", Label("(2) spare")),
    ],
)
def test_a_barcode_gives_its_serial_number_and_plain_text_stays(scanned, label):
    assert read_label(scanned) == label


@pytest.mark.parametrize(
    ("scanned", "cause"),
    [
        (f"]C101{GTIN}10L7", "no serial number"),
        ("A\x1dB", "cannot be printed"),
        ("\u200b\u3164", "only invisible"),
        ("1" * 201, "201 characters"),
    ],
)
def test_what_names_no_unit_is_refused(scanned, cause):
    with pytest.raises(InputError, match=cause):
        read_label(scanned)


@pytest.mark.parametrize("hidden", ["\u200b", "\u200d", "\u00ad", "\ufeff", "\u202e", "\ufe0f", "\u3164"])
def test_an_invisible_character_is_not_stored(hidden):
    assert read_label(f"{hidden}SN-{hidden}42").serial == "SN-42"


def test_numbers_that_look_alike_name_one_unit():
    alike = ["AB-1 É", "ab\u20111\u00a0e\u0301", "\u0410\u0412\u2013\uff11  É"]
    assert {folded(serial) for serial in alike} == {"ab-1 é"}
    assert len({folded(serial) for serial in ("SN-1", "SN1", "SN-01", "SN-I")}) == 4
