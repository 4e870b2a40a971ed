import os
import select
from contextlib import closing

from squigpipe.streams import scratch
from squigpipe.streams.children import Child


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


def test_shared_files_have_a_position_of_their_own_and_outputs_are_not_shared(file, tmp_path):
    def work():
        assert os.read(source.fileno(), 3) == b"cde"
        os.write(output.fileno(), b"stray")

    with file("in", "abcdef").open("rb", 0) as source, (tmp_path / "out").open("wb") as output:
        source.read(2)
        for share_files, status in (True, 0), (False, 1):
            with closing(Child(work, share_files=share_files)) as child:
                assert child.wait() == status
        assert source.read() == b"cdef"
    assert (tmp_path / "out").read_bytes() == b""


def test_a_child_leaves_the_temporary_files_of_its_parent():
    with scratch.temporary_folder() as folder, closing(Child(scratch.undo_all)) as child:
        assert child.wait() == 0
        assert os.path.isdir(folder)
