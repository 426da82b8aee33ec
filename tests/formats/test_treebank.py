from dataclasses import replace

import pytest
import toy

from asrlm import InputError
from asrlm.formats.corpora.treebank import format_sentence, read_frames, read_treebank

ROW = "{}\t{}\t_\tn\tn\t_\t{}\tdep\t_\t_\n"


@pytest.mark.parametrize("layout", ["conllu", "conll2008", "conll2009"])
def test_round_trip_with_roles(write, layout):
    sentences = toy.treebank(10)
    path = write("f", "".join(format_sentence(sentence, layout) for sentence in sentences))
    assert list(read_treebank(path)) == sentences


def test_comments_multiwords_and_senses_survive(write):
    text = "# id = 1\n1-2\tab" + "\t_" * 8 + "\n" + ROW.format(1, "a", 2) + ROW.format(2, "b", 0)
    text = text[:-2] + "X=1|Sense=Aa01\n\n"
    [sentence] = read_treebank(write("f", text))
    assert sentence.senses == ("_", "Aa01")
    assert format_sentence(sentence) == text


def test_trailing_white_space_and_spaces_for_tabs(write):
    clean = (toy.SAMPLES / "treebank.conllu").read_text("utf-8")
    expected = list(read_treebank(write("clean", clean)))
    for messy in (
        clean.replace("\n", " \n"),
        clean.replace("\t", "  "),
        clean.replace("\t_\t_\n", "\t\n"),
    ):
        assert [replace(s, predicates=None) for s in read_treebank(write("f", messy))] == expected


@pytest.mark.parametrize("second", [ROW.format(3, "b", 1), ROW.format(2, "b", "x"), "2\tb\n"])
def test_a_broken_row_is_named(write, second):
    with pytest.raises(InputError, match="f:2: "):
        list(read_treebank(write("f", ROW.format(1, "a", 0) + second)))


def test_frames(write, tmp_path):
    roles = '<roles><role n="1"/><role n="0"/></roles>'
    write(
        "nap.xml",
        f'<frameset><roleset id="doze.02"><alias>doze_off</alias>{roles}</roleset></frameset>',
    )
    assert read_frames(tmp_path) == {"doze": {"doze.02": "01"}}


def rows(*lines):
    return "".join("\t".join(line.split()) + "\n" for line in lines)


def test_conll2008_has_a_row_for_each_part_of_a_word(write):
    [sentence] = read_treebank(
        write(
            "f",
            rows(
                "1 sun-dried sun-dried JJ JJ sun sun NN 3 HMOD _",
                "2 _ _ _ _ - - HYPH 1 HYPH _",
                "3 _ _ _ _ dried dry VBN 0 ROOT _",
            ),
        )
    )
    assert (sentence.words, sentence.lemmas) == (("sun", "-", "dried"), ("sun", "-", "dry"))
    assert sentence.coarse == ("JJ", "HYPH", "VBN")


@pytest.mark.parametrize(("arc", "heads"), [("0 0 ROOT ROOT", (0,)), ("_ _ _ _", ())])
def test_conll2009_with_predicted_columns_alone(write, arc, heads):
    [sentence] = read_treebank(write("f", rows(f"1 naps _ nap _ VBZ _ _ {arc} _ _")), trees=False)
    assert (sentence.lemmas, sentence.fine, sentence.heads) == (("nap",), ("VBZ",), heads)


def test_chinese_propositions_have_their_roles_a_column_earlier(write):
    content = rows("1 好 好 ADJ JJ _ 0 root _ _", "") + rows(
        "1 小猫 小猫 NOUN NN _ 2 nsubj _ _ A0",
        "2 吃 吃 VERB VV _ 0 root Y eat.01 _",
        "3 鱼 鱼 NOUN NN _ 2 dobj _ _ A1",
    )
    found = [sentence.predicates for sentence in read_treebank(write("f", content))]
    assert found == [(), ((1, "eat.01", ((0, "A0"), (2, "A1"))),)]


def test_conllu_plus_in_another_order_is_refused(write):
    content = "# global.columns = ID FORM UPOS LEMMA XPOS FEATS HEAD DEPREL\n" + ROW.format(
        1, "a", 0
    )
    with pytest.raises(InputError, match=r"f:1: .*CoNLL-U Plus"):
        list(read_treebank(write("f", content)))
