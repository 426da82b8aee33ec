"""The page of `correct --report`, in headless Chromium: it clicks, types and saves."""

import io
import json
import wave
import zipfile
from pathlib import Path

import pytest
from saved_transcripts import FILES, cues

import asrlm

NAMES = ["柯岚舟", "云杉谷", "望溪楼"]
HEARD = ["我们请来了科兰州老师", "明天去云山谷参观", "科兰州说晚上住在往西楼", "小猫在睡觉"]
HOSTILE = "</script><img src=x onerror=\"document.title='ran'\"><!--"
pytestmark = pytest.mark.usefixtures("here")


@pytest.fixture
def review(write, open_page):
    def reviewed(content, name="in.srt", saved_as="utf-8", browser=None, **options):
        if content is not None:
            write(name, content, saved_as)
        asrlm.correct_file(
            name, "out", report="page.html", **{"hotwords": NAMES, "mlm": "none", "nj": 1} | options
        )
        return open_page("page.html", **browser or {})

    return reviewed


def srt(texts):
    return cues(texts, ",")


def saved(page, button="save"):
    with page.expect_download() as download:
        page.click(f"button.{button}")
    return Path(download.value.path()).read_bytes()


def row(page, text):
    return page.locator("article:not(.head)", has=page.locator("del, mark").get_by_text(text))


def type_in(page, article, text):
    article.locator("button.type").click()
    page.keyboard.insert_text(text) if text else page.keyboard.press("Delete")
    page.keyboard.press("Enter")


CASES = [(kind, "utf-8") for kind in FILES]
CASES += [("srt", e) for e in ("gbk", "utf-8-sig", "utf-16", "utf-32")] + [("ass", "gbk")]


@pytest.mark.parametrize("kind, encoding", CASES)
def test_it_saves_what_the_api_writes(review, kind, encoding):
    format, _, make = FILES[kind]
    options = {"format": format, "encoding": "gbk" if encoding == "gbk" else None}
    page = review(make(HEARD).replace("\n", "\r\n"), "in", encoding, **options)
    assert saved(page) == Path("out").read_bytes() != Path("in").read_bytes()
    page.click("button.rejectShown")
    assert saved(page) == Path("in").read_bytes()

    page.locator("article.head button.accept").click()
    type_in(page, row(page, "往西楼"), "忘西大楼")
    rules = ["科兰州 -> 柯岚舟", "往西楼 -> 忘西大楼"]
    asrlm.correct_file("in", "mixed", hotwords=rules, mlm="none", **options)
    assert saved(page) == Path("mixed").read_bytes()

    type_in(page, row(page, "往西楼"), typed := "a&b'c楼")
    Path("typed").write_bytes(saved(page))
    read = asrlm.read_lists("typed", **options)
    assert typed in "".join(nbest.best for nbest in read)


def test_a_folder_saves_as_a_zip(review, write):
    names = ["第一集.srt", "more/2.srt", "more/none.srt"]
    for name, texts in zip(names, (HEARD[:2], HEARD[2:], HEARD[3:])):
        write(f"in/{name}", srt(texts), "gbk" if "2" in name else "utf-8")
    page = review(None, "in")
    for folder in ("out", "in"):
        with zipfile.ZipFile(io.BytesIO(saved(page))) as archive:
            found = {name: archive.read(name) for name in archive.namelist()}
        assert found == {name: Path(folder, name).read_bytes() for name in names}
        page.click("button.rejectShown")
    page.locator("article.head button.accept").click()
    asrlm.correct_file("in", "mixed", hotwords=["科兰州 -> 柯岚舟"], mlm="none")
    with zipfile.ZipFile(io.BytesIO(saved(page))) as archive:
        assert all(archive.read(name) == Path("mixed", name).read_bytes() for name in names)


def test_a_change_across_two_cues_is_one_entry(review):
    page = review(srt(["我们请来了科兰", "州老师"]))
    assert page.locator("article").count() == 1
    type_in(page, row(page, "科兰州"), "何兰洲")
    assert saved(page).decode() == srt(["我们请来了何兰", "洲老师"])


def test_typed_text_replaces_all_of_several_words(review):
    page = review(srt(["他在用pie torch写程序"]), hotwords=["pie torch -> PyTorch"], mlm="none")
    type_in(page, row(page, "pie torch"), "Torch")
    assert saved(page).decode() == srt(["他在用Torch写程序"])


def test_the_keyboard_alone_will_do_and_choices_survive_a_reload(review):
    page = review(srt(HEARD))
    for key in "jjr":  # past the group's head and its first place, to reject the second
        page.keyboard.press(key)
    page.keyboard.press("e")
    page.keyboard.insert_text("云衫谷")
    for key in ("Enter", "r", "u"):
        page.keyboard.press(key)
    page.reload()
    with page.expect_download() as download:
        page.keyboard.press("s")
    expected = ["我们请来了柯岚舟老师", "明天去云衫谷参观", "科兰州说晚上住在望溪楼", HEARD[3]]
    assert Path(download.value.path()).read_text("utf-8") == srt(expected)
    assert "Decided: 2 of 4" in page.inner_text("#summary")


def test_an_input_method_fires_no_shortcut(review):
    page = review(srt(HEARD))
    page.dispatch_event("body", "keydown", {"key": "r", "isComposing": True})
    page.dispatch_event("body", "keydown", {"key": "a", "keyCode": 229})
    row(page, "云山").locator("button.type").click()
    page.keyboard.type("rajs1")
    session = page.context.new_cdp_session(page)
    session.send("Input.imeSetComposition", {"text": "yun", "selectionStart": 3, "selectionEnd": 3})
    for key in ("Enter", "Escape"):
        page.dispatch_event("article input", "keydown", {"key": key, "isComposing": True})
    session.send("Input.insertText", {"text": "云"})
    assert page.input_value("article input") == "rajs1云"
    assert "Decided: 0 of" in page.inner_text("#summary")


def test_suggestions_and_alternatives_count_only_when_they_are_picked(review, write):
    others = [write(name, f"晚上的航班因为大{word}推迟起飞") for name, word in ("b雾", "c雪")]
    page = review(
        text := "晚上的航班因为大雨推迟起飞", "in.txt", hotwords=None, mlm="none", others=others
    )
    assert "Suggestion" in page.inner_text("article") and "from" in page.inner_text("article")
    assert saved(page).decode() == text
    results = set()
    for key in "12":
        page.keyboard.press(key)
        results.add(saved(page).decode())
    assert results == {text.replace("雨", word) for word in "雾雪"}


@pytest.mark.parametrize(
    "kind, encoding, typed, message",
    [
        ("srt", "gbk", "楼😀", "encoding has no place for “😀”"),
        ("srt", "utf-8", "<i>楼", "“<i” cannot be written"),
        ("srt", "utf-8", "a --> b", "“-->” cannot be written"),
        ("ass", "utf-8", "{楼}", "“{” cannot be written"),
        ("text", "utf-8", "楼\t楼", "cannot be written"),
        ("ctm", "utf-8", "楼", "needs a character"),
    ],
)
def test_it_says_what_cannot_be_written(review, kind, encoding, typed, message):
    page = review(FILES[kind][2](HEARD), "in", encoding)
    type_in(page, row(page, "往西楼"), typed)
    assert message in page.inner_text("article form")
    assert saved(page) == Path("out").read_bytes()


def test_users_text_stays_text(review):
    records = [{"id": "<b>", "text": f"{HOSTILE}科兰州来了</script>"}]
    page = review(json.dumps(records[0]), "<img src=x>.jsonl")
    type_in(page, row(page, "科兰州"), HOSTILE)
    assert page.locator("img, article b b").count() == 0 and "<img src=x>" in page.title()
    assert "</script>" in page.inner_text("article .text")
    assert json.loads(saved(page))["text"] == f"{HOSTILE}{HOSTILE}来了</script>"


@pytest.mark.parametrize("has_model", [False, True])
def test_the_word_list_repeats_the_decisions(review, write, model, has_model, trusted_models):
    heard = [
        *HEARD,
        "小猫在花元里睡觉。",
        "老师在教是里看书。",
        "学生也在教是里（a|b）",
        "科兰",
        "州来了",
    ]
    page = review(srt(heard), model=model)
    row(page, "科兰州").nth(1).locator("button.reject").click()
    row(page, "花元").locator("button.reject").click()
    row(page, "教是").nth(1).locator("button.reject").click()
    type_in(page, row(page, "往西楼"), "Wang #1, \\1 = 楼")
    type_in(page, row(page, "云山"), "")
    write("words.txt", words := saved(page, "saveList"))
    options = {"model": model} if has_model else {"mlm": "none"}
    asrlm.correct_file("in.srt", "again", hotwords="words.txt", nj=1, **options)
    assert Path("again").read_bytes() == saved(page)
    assert "往西楼" in words.decode() and "花元里 -> 花元里" in words.decode()


def test_it_offers_to_remove_what_was_invented(review, write, run):
    said = ["我们明天上午出发", "请带好行李", "大家再见"]
    texts = [said[0] + "出发" * 7, *[said[1]] * 4, "字幕由Amara.org社区提供", said[2]]
    write("names", "\n".join(NAMES))
    page = review(srt(texts))
    assert "invented: 3." in run(
        "correct", "in.srt", "--mlm", "none", "--hotwords", "names", "-o", "out"
    )
    assert saved(page) == Path("out").read_bytes() == Path("in.srt").read_bytes()
    page.select_option("#filter", "flags")
    page.click("button.acceptShown")
    assert saved(page).decode() == srt([*said[:2], "", "", "", "", said[2]])
    write("words.txt", saved(page, "saveList"))
    asrlm.correct_file("in.srt", "again", hotwords="words.txt", mlm="none")
    assert "from others: 3" in page.inner_text("#message")
    assert Path("again").read_text("utf-8") == srt([said[0], *texts[1:5], "", said[2]])


def write_silence(name):
    with wave.open(name, "wb") as sound:
        sound.setparams((1, 1, 8000, 0, "NONE", ""))
        sound.writeframes(b"\x80" * 80_000)
    return name


def stretch_played(page):
    """Wait until the player has started and stopped again, and return from where to where."""
    page.locator("video").evaluate(
        """v => new Promise((done, fail) => {
            setInterval(() => v.played.length && v.paused && done(), 20);
            setTimeout(fail, 60_000, new Error("it never played, or never stopped"));
        })"""
    )
    return page.locator("video").evaluate(
        "v => [v.played.start(v.played.length - 1), v.currentTime]"
    )


def test_it_plays_the_persons_own_audio(review):
    page = review(srt(HEARD))
    row(page, "往西楼").locator("button.play").click()
    assert "Open the audio" in page.inner_text("#message")
    page.set_input_files("input[type=file]", write_silence("in.wav"))
    row(page, "往西楼").locator("button.play").click()
    start, end = stretch_played(page)
    assert 2.5 < start <= 3 and 3.9 <= end < 9


def test_of_two_clicks_while_the_audio_loads_the_later_counts(review):
    page = review(srt(HEARD))
    page.set_input_files("input[type=file]", write_silence("in.wav"))
    page.locator("button.play").evaluate_all("all => [all[0].click(), all.at(-1).click()]")
    start, end = stretch_played(page)
    assert 2.5 < start <= 3 and 3.9 <= end < 9


def test_it_names_a_file_that_it_cannot_play_and_takes_another(review):
    page = review(srt(HEARD))
    page.set_input_files("input[type=file]", "in.srt")
    for _ in range(2):  # the second time, the file has already failed to load
        page.locator("#message").evaluate("message => message.replaceChildren()")
        row(page, "往西楼").locator("button.play").click()
        page.locator("#message.problem", has_text="in.srt").wait_for()
    page.set_input_files("input[type=file]", write_silence("in.wav"))
    row(page, "往西楼").locator("button.play").click()
    start, end = stretch_played(page)
    assert 2.5 < start <= 3 and 3.9 <= end < 9


def test_it_speaks_the_browsers_language_and_fits_a_narrow_screen(review):
    phone = {"locale": "zh-TW", "viewport": {"width": 320, "height": 600}}
    page = review(srt([HEARD[0] + "x" * 200, *HEARD]), browser=phone)
    assert page.inner_text("button.save") == "保存文件"
    assert page.evaluate("document.documentElement.scrollWidth") <= 320
    page.click("button.language")
    assert page.inner_text("button.save") == "Save file"


def test_of_thousands_of_sites_it_draws_only_those_in_reach(review):
    page = review(
        "".join(f"u{n} 第{n}位是甲乙\n" for n in range(5000)),
        "in",
        hotwords=["甲乙 -> 丙丁"],
        mlm="none",
    )
    drawn = page.locator("article").count()
    page.locator("article").last.scroll_into_view_if_needed()
    page.locator("article").nth(drawn).wait_for()
    assert drawn < 200 and "of 5000" in page.inner_text("#summary")
    page.locator("article.head button.reject").click()
    assert saved(page) == Path("in").read_bytes()
