import shutil

from engine.kinds.text.index import TextIndex
from engine.kinds.text.schema import Layout
from engine.kinds.text.template import TextTemplate
from tests.support.kinds import TEXT


def test_a_commit_that_was_cut_off_can_be_made_again(tmp_path):
    folder = tmp_path / "text"

    def opened():
        return TextIndex(folder, Layout(TextTemplate.model_validate(TEXT)))

    def delete_one(index):
        index.feed([(b"c\0", b"1", (), True)], loading=False)
        index.commit(2)
        index.close()

    index = opened()
    index.create()
    index.feed([(b"c\0", id_, ["word"], False) for id_ in (b"1", b"2")], loading=False)
    index.commit(1)
    index.close()
    shutil.copytree(folder, tmp_path / "before")
    delete_one(opened())
    shutil.copy(tmp_path / "before" / "meta.json", folder)  # a commit replaces this file last

    index = opened()
    assert index.sequence == 1
    index.sweep()
    delete_one(index)
    view = opened().view()
    assert view.total(view.term("words", "word")) == 1
