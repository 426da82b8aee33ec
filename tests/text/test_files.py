import gzip
import lzma

import pytest
from toy import SAMPLES

import asrlm
from asrlm import InputError
from asrlm.text.files import content_lines, fallback_encoding, read_lines

SIMPLIFIED = "u1 小猫在花园里睡觉\n\nu2 老师喜欢新书\n"
TRADITIONAL = "u1 小貓在花園裡睡覺\n\nu2 老師喜歡新書\n"


def lines(path):
    return [line for _, line in content_lines(path)]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        *((SIMPLIFIED, name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "gbk")),
        *((TRADITIONAL, name) for name in ("big5", "gb18030", "utf-32")),
    ],
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_saved_forms_read_alike(write, text, encoding, line_end):
    assert lines(write("f", text.replace("\n", line_end), encoding)) == text.strip().split("\n\n")


@pytest.mark.parametrize("compress", [gzip.compress, lzma.compress])
def test_compression_is_found_by_content(write, compress):
    packed = compress(SIMPLIFIED.encode())
    assert lines(write("f", packed)) == lines(write("g", SIMPLIFIED))
    with pytest.raises(InputError, match="truncated"):
        lines(write("h", packed[:-12]))


def test_the_encoding_is_judged_past_an_ascii_opening(write):
    assert lines(write("f", "a b\n" * 50_000 + SIMPLIFIED, "gbk"))[-1] == "u2 老师喜欢新书"


def test_an_unclear_encoding_names_the_flag_that_settles_it(write):
    path = write("f", "u1 ok\nu2 déjà vu\n", "cp1252")
    with pytest.raises(InputError, match=r"(?s)f:2: .*--encoding"):
        lines(path)
    with fallback_encoding("cp1252"):
        assert lines(path)[1] == "u2 déjà vu"


def test_a_damaged_line_is_named(write):
    with pytest.raises(InputError, match="f:4: "):
        lines(write("f", SIMPLIFIED.encode() + b"u3 \xff\n"))


def test_an_overlong_line_is_refused(write):
    with pytest.raises(InputError, match=r"f:2: .*longer than 10"):
        list(read_lines(write("f", "0123456789\n0123456789x\n"), limit=10))


def test_the_named_encoding_wins_where_utf8_is_an_accident(write):
    with fallback_encoding("gb18030"):
        assert lines(write("f", "学校", "gb18030")) == lines(write("g", "学校")) == ["学校"]
    with fallback_encoding("cp1252"):
        assert lines(write("h", "déjà")) == ["déjà"]


def test_a_replacement_character_is_text(write):
    assert lines(write("f", "记\ufffd\ufffd带伞")) == ["记\ufffd\ufffd带伞"]


def test_a_workbook_is_named(write):
    with pytest.raises(InputError, match="CSV"):
        lines(write("f.xlsx", b"PK\x03\x04\x14\x00"))


def test_endless_blank_lines_are_refused_at_the_limit(write):
    with pytest.raises(InputError, match=r"f:100002: .*blank lines"):
        lines(write("f", gzip.compress(b"a\n" + b"\n" * 200_000)))


def test_a_stray_nul_does_not_turn_utf8_into_utf16(write, here):
    path = write("in.ass", SAMPLES.joinpath("transcripts/talk.ass").read_bytes() + b"\0")
    with pytest.raises(InputError, match=r"in\.ass:\d+: .*damaged"):
        asrlm.correct_file(path, "out.ass", hotwords=["小毛 -> 小猫"], mlm="none")


def test_a_detected_legacy_encoding_is_named(write, caplog):
    with caplog.at_level("INFO"):
        lines(write("f", SIMPLIFIED, "gbk"))
    assert "gb18030" in caplog.text
