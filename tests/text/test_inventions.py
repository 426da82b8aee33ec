import pytest

from asrlm.speech.screening import APART, loops, stock_lines


def without(text, spans):
    for start, stop in reversed(list(spans)):
        text = text[:start] + text[stop:]
    return text


@pytest.mark.parametrize(
    "text, rest",
    [
        ("他说，" + "我不知道，" * 5 + "就走了", "他说，我不知道，就走了"),
        ("啊" * 20, "啊"),
        ("我们明天上午九点出发。" * 3, "我们明天上午九点出发。"),
        ("and so on " * 6 + "好", "and so on 好"),
    ],
)
def test_a_loop_leaves_one_copy(text, rest):
    assert without(text, loops(text)) == rest


@pytest.mark.parametrize(
    "text",
    [
        "",
        "对对对对，谢谢谢谢，哈哈哈哈哈",
        "加油加油加油",
        "一共是1000000000000元，也就是一零零零零零零零零零零零零",
        APART.join(["你好小猫"] * 9),
        "今天的节目就到这里，谢谢观看",
        "这部电影的字幕很好看",
    ],
)
def test_what_people_do_say_is_not_flagged(text):
    assert not loops(text) and not list(stock_lines(text))


@pytest.mark.parametrize(
    "line",
    [
        "字幕由Amara.org社区提供",
        "由 Amara.org 社群提供的字幕",
        "請不吝點贊 訂閱 轉發 打賞支持明鏡與點點欄目",
        "优优独播剧场——YoYo Television Series Exclusive",
        "中文字幕志愿者 柯岚舟",
        "謝謝觀看！",
        "Thanks for watching!",
    ],
)
def test_stock_lines(line):
    assert not without(line, stock_lines(line))
