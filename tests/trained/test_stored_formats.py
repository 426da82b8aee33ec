"""Stored files depend on these. If one has to change, raise the format version and migrate."""

import asrlm
from asrlm.core.hashing import mix
from asrlm.estimation.hashed import entry_key, shard_of
from asrlm.lm.neural import INPUTS
from asrlm.parsing.analyzer import merges as loglinear
from asrlm.parsing.analyzer import moves
from asrlm.parsing.common.lexicon import _is_numeric
from asrlm.parsing.parsers import roles as role_features
from asrlm.parsing.parsers import shift_reduce as transitions
from asrlm.parsing.parsers.graph import graph_templates
from asrlm.text.corpus import text_hash


def test_hashes():
    assert (mix(1, 2), text_hash("小猫"), entry_key(3, 4), shard_of(5, 1000)) == (
        590565216191215853,
        -7511867126332171168,
        9013762281701798296,
        47,
    )


def test_feature_templates():
    templates = [
        *(loglinear._HEAD, loglinear._LABEL, moves.MOVE_FEATURES, moves.LABEL_FEATURES),
        *(*graph_templates(guided=True), transitions._MOVES, transitions._LABELS),
        *(
            role_features.PREDICATE_TEMPLATES,
            role_features.SENSE_TEMPLATES,
            role_features.ARGUMENT_TEMPLATES,
        ),
    ]
    assert (
        text_hash(str([INPUTS, *(rows[:, 0].tolist() for rows in templates)]))
        == -3495087846997925215
    )


def test_the_taggers_numerals_are_the_same_in_every_python():
    numerals = filter(_is_numeric, map(chr, range(0x4E00, 0xA000)))
    assert "".join(numerals) == (
        "一七万三九二五亖亿什仟仨伍佰億兆兩八六十千卄卅卌叁参參叄四壱"
        "壹幺廾廿弌弍弎弐拾捌柒漆玖百肆萬貮貳贰阡陆陌陸零"
    )


def test_a_version_1_parser_file_still_parses():
    [tree] = asrlm.parse("老师在教室里看新书")
    assert list(zip(tree.words, tree.heads, tree.labels)) == [
        ("老师", 5, "施事"),
        ("在", 3, "介词依存"),
        ("教室", 5, "处所"),
        ("里", 3, "方位词依存"),
        ("看", 0, "核心成分"),
        ("新书", 5, "内容"),
    ]


def test_version_1_weights(write):
    path = write("weights", '{"format": "asrlm-weights", "version": 1, "weights": {"asr": 2}}')
    assert asrlm.load_weights(path) == {"asr": 2.0}
