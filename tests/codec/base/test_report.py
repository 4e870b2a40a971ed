import pickle
import random

from squigpipe.base import codes
from squigpipe.base.errors import Location, record_error
from squigpipe.base.report import Report


def tell(report, number):
    report.locate = lambda: Location(read_id=f"r{number}")
    [
        lambda: report.note(codes.NO_TS),
        lambda: report.skip(codes.SIGNAL_MISSING),
        lambda: report.skip(None),
        lambda: report.reject(record_error(codes.MV_COUNT, 1, 2)),
    ][number % 4]()
    report.add_message("said once")


def test_tallies_of_parts_merge_into_that_of_the_whole():
    rng = random.Random(1)
    for _ in range(20):
        whole, part = Report(), Report(skip_invalid=True)
        for number in range(1, 29):
            tell(part, number)
            if rng.random() < 0.3 or number == 28:
                whole.tally.merge(pickle.loads(pickle.dumps(part.take())))
        assert whole.tally.left_out == 7
        assert whole.summary_line() == (
            f"7 records skipped: {codes.SIGNAL_MISSING.cause}: r1, r5, r9, r13, r17, ...; "
            f"7 invalid records skipped (mv-count): {codes.MV_COUNT.cause}; "
            f"warning: 7 records: {codes.NO_TS.cause} ({codes.NO_TS.hint}); said once"
        )


def test_every_code_is_itself_after_pickling():
    assert all(pickle.loads(pickle.dumps(code)) is code for code in codes.BY_NAME.values())
