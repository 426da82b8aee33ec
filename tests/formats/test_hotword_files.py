import pytest

from asrlm import InputError
from asrlm.formats.corpora.word_lists import read_hotwords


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
        *((f"柯岚舟{weight}", [("柯岚舟", 10)]) for weight in ("|10", ",10", ":10", "（10）")),
        *((f"{bullet}柯岚舟", [("柯岚舟", 1)]) for bullet in ("- ", "2. ", "3、", "• ", "(4) ")),
        *(
            (f"柯岚舟{remark}", [("柯岚舟", 1)])
            for remark in (" # 主持人", "#主持", "（主持人）", "，")
        ),
        *((f"柯岚舟{mark}云杉谷", [("柯岚舟", 1), ("云杉谷", 1)]) for mark in "，,、；/"),
        ("《雾杉岭》", [("雾杉岭", 1)]),
        ("《你好，云杉》、云杉：归来", [("你好，云杉", 1), ("云杉：归来", 1)]),
        ("C# 2", [("C#", 2)]),
        ("5G网络", [("5G网络", 1)]),
        ("柯岚舟 20 云杉谷 30", [("柯岚舟", 20), ("云杉谷", 30)]),
        ("柯岚舟 云杉谷 Deep Fern", [("柯岚舟", 1), ("云杉谷", 1), ("Deep Fern", 1)]),
    ],
)
def test_each_toolkits_lines(line, expected):
    assert [word[:2] for word in read_hotwords(["# names", "", line]).words] == expected


@pytest.mark.parametrize(
    "content",
    [
        '{"柯岚舟": 20, "云杉谷": 1}',
        '{"hotwords": "{\\"柯岚舟\\": 20, \\"云杉谷\\": 1}"}',
        '[\n{"word": "柯岚舟", "weight": 20},\n"云杉谷"\n]',
        "热词,权重,备注\n柯岚舟,20,主持人\n云杉谷,,地名\n",
        'weight;word\n20;"柯岚舟"\n;\n1;云杉谷\n',
    ],
)
def test_tables_and_json(write, content):
    words = read_hotwords(write("names", content)).words
    assert [word[:2] for word in words] == [("柯岚舟", 20), ("云杉谷", 1)]


@pytest.mark.parametrize(
    "content",
    ["科兰州 -> 柯岚舟", "科兰州=>柯岚舟", '{"科兰州": "柯岚舟"}', "wrong,right\n科兰州,柯岚舟"],
)
def test_rules(write, content):
    assert [rule[:2] for rule in read_hotwords(write("names", content)).rules] == [
        ("科兰州", "柯岚舟")
    ]


def test_a_reading_may_lack_tones():
    (word,) = read_hotwords(["单雄 /shan4 xiong/ 2"]).words
    assert word[:3] == ("单雄", 2, (("shan", 4), ("xiong", 0)))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "gb18030"])
def test_encodings(write, encoding):
    path = write("names.txt", "柯岚舟\r\n云杉谷\r\n", encoding)
    assert [word.text for word in read_hotwords(path).words] == ["柯岚舟", "云杉谷"]


@pytest.mark.parametrize(
    "line",
    [
        "云杉谷 :x",
        "云杉谷 -1",
        "云杉谷 /yun 谷/",
        "云杉 yun2 shan1",
        "20",
        "……",
        "云杉\t谷地",
        "-> 谷",
        "a -> b -> c",
        "(谷 = 山",
    ],
)
def test_a_bad_line_is_reported_with_its_number(write, line):
    with pytest.raises(InputError, match=r"names\.txt:2: "):
        read_hotwords(write("names.txt", f"柯岚舟\n{line}\n"))


def test_an_empty_list_is_refused(write):
    with pytest.raises(InputError, match="no hotword"):
        read_hotwords(write("names.txt", "# none yet\n"))


def test_a_name_with_a_stray_mark_is_left_out_with_a_warning(write, caplog):
    assert len(read_hotwords(write("names.txt", "柯岚舟\n云杉=谷\n")).words) == 1
    assert "names.txt:2: '云杉=谷' is left out" in caplog.text


PAIRS = [("科兰州", "柯岚舟"), ("云山谷", "云杉谷")]


@pytest.mark.parametrize(
    "content",
    [
        *(f"科兰州{mark}柯岚舟\n云山谷{mark}云杉谷" for mark in "\t ：:,，"),
        "错别字表\n科兰州\t柯岚舟\t100\n\n云山谷\t云杉谷\t5",
        "# 正确词 错误词\n柯岚舟 科兰州\n云杉谷 云山谷",
        "正确 错误\n柯岚舟 科兰州\n云杉谷 云山谷",
        "术语表,,\n# mine\nWrong,Right,Note\n科兰州,柯岚舟,人名\n,,\n云山谷,云杉谷,",
        "| 原字幕 | 改为 | 备注 |\n|---|:-:|---|\n| 科兰州 | 柯岚舟 |\n| 云山谷 | 云杉谷 | |",
        "```csv\nwrong;right\n科兰州;柯岚舟\n云山谷;云杉谷\n```",
        "Find,ReplaceWith,Active\n科兰州,柯岚舟,true\n明天,后天,False\n云山谷,云杉谷,true",
        "“科兰州” -> “柯岚舟”（人名）\n云山谷 = 云杉谷  # 地名",
    ],
)
def test_pairs_as_people_save_them(write, content, caplog):
    caplog.set_level("INFO", "asrlm")
    found = read_hotwords(write("names", content))
    assert [rule[:2] for rule in found.rules] == PAIRS and not found.words
    assert "is read as 2 rules, such as '科兰州' -> '柯岚舟'." in caplog.text


@pytest.mark.parametrize(
    "content",
    [
        '{"names": ["柯岚舟", "云杉谷"]}',
        '{"人名": ["柯岚舟"], "景区": ["云杉谷"]}',
        '{"柯岚舟": "", "云杉谷": ""}',
        '{"柯岚舟": "1", "云杉谷": null}',
        '{"柯岚舟": ["科兰州"], "云杉谷": []}',
        '{"word": "柯岚舟"}\n{"word": "云杉谷"}',
        "柯岚舟 = 1\n云杉谷 = 1",
        "柯岚舟\t13000000\n云杉谷\t9",
        "词语,词频\n柯岚舟,30\n云杉谷,9",
        "柯岚舟 30 nr\n云杉谷 9 ns",
        "| 词语 |\n| --- |\n| 柯岚舟 |\n| 云杉谷 |",
    ],
)
def test_names_that_are_no_rules_and_counts_that_are_no_weights(write, content):
    found = read_hotwords(write("names", content))
    assert [word[:2] for word in found.words] == [("柯岚舟", 1), ("云杉谷", 1)] and not found.rules


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("柯岚舟\t主持人\n云杉谷\t景区", ":1: .* few of them sound alike"),
        ("科兰州 柯岚舟", ":1: .* may as well be two names"),
        ("听成,说的\n科兰州,柯岚舟\n云山谷,云杉谷", ":1: .* may be a header"),
        ("科兰州,柯岚舟\n云杉谷,云山谷,云删谷", ":2: .* has not two words"),
        ("图书馆,图书管\n习惯,习贯", ":1: .* right spellings seem to come first"),
        ("柯岚舟\t科兰州\n云杉谷\t云山谷", ":1: .* right spellings seem to come first"),
        ("柯岚舟,科兰州\n柯岚舟,克兰周", ":1: .* right spellings seem to come first"),
        ("| 甲 | 乙 |\n|---|---|\n| 科兰州 | 柯岚舟 |", ":1: this table's header"),
        ('{"嘉宾": ["柯岚舟", "云杉谷"]}', "a group of names, or its misspellings"),
        ("word,weight\n", "no hotword"),
    ],
)
def test_an_ambiguous_list_is_refused_with_its_cause(write, content, cause):
    with pytest.raises(InputError, match=cause):
        read_hotwords(write("names", content))


@pytest.mark.parametrize("lines", [["Hong Kong", "Deep Fern"], ["北京大学 南京大学", "云杉 雾岭"]])
def test_two_words_on_each_line_may_be_names(lines):
    assert not read_hotwords(lines).rules


def test_a_rule_may_add_marks_or_write_figures():
    rules = read_hotwords(["雾杉岭 -> 《雾杉岭》", "世卫 -> 世卫（WHO）", "幺幺零 = 110"]).rules
    assert [rule.right for rule in rules] == ["《雾杉岭》", "世卫（WHO）", "110"]


def test_each_json_line_keeps_its_number(write):
    with pytest.raises(InputError, match=r"names:3: the weight"):
        read_hotwords(write("names", '{"word": "柯岚舟"}\n\n{"word": "云杉谷", "weight": -1}'))
