import os
import select
from contextlib import closing

from messages import raises
from squigpipe.base import codes
from squigpipe.streams import scratch
from squigpipe.streams.children import Child, reopened_for_children


def test_a_child_holds_no_pipe_that_it_was_not_given():
    (other_out, other_in), (wait_out, wait_in) = os.pipe(), os.pipe()
    with closing(Child(lambda: os.read(wait_out, 1), keep=[wait_out], share_files=True)) as child:
        os.close(other_in)
        assert select.select([other_out], [], [], 60)[0]
        assert os.read(other_out, 1) == b""
        os.close(wait_in)
        assert child.wait() == 0
    os.close(other_out)
    os.close(wait_out)


def test_reopened_files_have_a_position_of_their_own_and_outputs_are_not_shared(file, tmp_path):
    def work():
        assert os.read(source.fileno(), 3) == b"cde"
        os.write(output.fileno(), b"stray")

    with file("in", "abcdef").open("rb", 0) as source, (tmp_path / "out").open("wb") as output:
        source.read(2)
        for share_files, status in (True, 0), (False, 1):
            with (
                reopened_for_children(source.name),
                closing(Child(work, share_files=share_files)) as child,
            ):
                assert child.wait() == status
        assert source.read() == b"cdef"
    assert (tmp_path / "out").read_bytes() == b""


def test_a_reopened_file_is_where_it_was_at_the_fork(file, monkeypatch):
    def fork_and_let_the_parent_read_first(fork=os.fork):
        if pid := fork():
            source.read(3)
            os.write(go_in, b".")
        else:
            os.read(go_out, 1)
        return pid

    def work():
        assert source.read(3) == b"abc"

    monkeypatch.setattr(os, "fork", fork_and_let_the_parent_read_first)
    go_out, go_in = os.pipe()
    with (
        file("in", "abcdef").open("rb", 0) as source,
        reopened_for_children(source.name),
        closing(Child(work, share_files=True)) as child,
    ):
        assert child.wait() == 0
    os.close(go_out)
    os.close(go_in)


def test_a_file_that_was_replaced_is_not_taken_for_the_open_one(file):
    with file("in", "old").open("rb") as source, reopened_for_children(source.name):
        file("other", "new").replace(source.name)
        with raises(codes.BAD_SIDE_FILE, "replaced"):
            Child(lambda: None, share_files=True)


def test_a_child_leaves_the_temporary_files_of_its_parent():
    with scratch.temporary_folder() as folder, closing(Child(scratch.run_cleanups)) as child:
        assert child.wait() == 0
        assert os.path.isdir(folder)
