import shutil

from engine.kinds.text import limits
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


def test_a_new_writers_first_delete_outlasts_a_merge(tmp_path, monkeypatch):
    """Writers end before their merge does, as in a kill, and the last one does it again.

    The delete is at risk if the last commit deleted from its segment, and not from the largest.
    """
    index = TextIndex(tmp_path / "text", Layout(TextTemplate.model_validate(TEXT)))
    index.create()
    large, small = [b"large%d" % n for n in range(8000)], [b"small%d" % n for n in range(20)]
    commits = [(large, False), (small, False), *(([id_], True) for id_ in small[:12])]
    for sequence, (ids, known) in enumerate(commits, 1):
        if sequence == len(commits):  # a writer that may not stay waits for its merges
            monkeypatch.setattr(limits, "_MOST_WRITERS", 0)
        index.feed([(b"c\0", id_, ["word"], known) for id_ in ids], loading=False)
        index.commit(sequence)
        index.release()
    index.rest()  # so that the search sees the merged segment
    view = index.view()
    assert view.total(view.term("collection", "c")) == len(large + small)
    index.close()
