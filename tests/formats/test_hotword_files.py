import pytest

from asrlm import InputError
from asrlm.formats.corpora.hotwords import read_hotwords


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("柯岚舟", [("柯岚舟", 1)]),
        ("柯岚舟 20", [("柯岚舟", 20)]),
        ("柯岚舟\t2.5", [("柯岚舟", 2.5)]),
        ("柯岚舟 :3.5", [("柯岚舟", 3.5)]),
        ("柯 岚 舟 :2", [("柯岚舟", 2)]),
        ("柯岚舟 云杉谷", [("柯岚舟", 1), ("云杉谷", 1)]),
        ("▁DEEP ▁FER N", [("DEEP FERN", 1)]),
        ("Deep Fern 3", [("Deep Fern", 3)]),
        ("iFern 15 1", [("iFern 15", 1)]),
    ],
)
def test_each_toolkits_lines(line, expected):
    assert [word[:2] for word in read_hotwords(["# names", "", line]).words] == expected


def test_a_reading_may_lack_tones():
    (word,) = read_hotwords(["单雄 /shan4 xiong/ 2"]).words
    assert word[:3] == ("单雄", 2, (("shan", 4), ("xiong", 0)))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "gb18030"])
def test_encodings(write, encoding):
    path = write("names.txt", "柯岚舟\r\n云杉谷\r\n", encoding)
    assert [word.text for word in read_hotwords(path).words] == ["柯岚舟", "云杉谷"]


@pytest.mark.parametrize(
    "line",
    ["云杉谷 :x", "云杉谷 -1", "云杉谷 /yun 谷/", "云杉 yun2 shan1", "20", "……", "云杉\t谷地"],
)
def test_a_bad_line_is_reported_with_its_number(write, line):
    with pytest.raises(InputError, match=r"names\.txt:2: "):
        read_hotwords(write("names.txt", f"柯岚舟\n{line}\n"))


def test_an_empty_list_is_refused(write):
    with pytest.raises(InputError, match="no hotword"):
        read_hotwords(write("names.txt", "# none yet\n"))
