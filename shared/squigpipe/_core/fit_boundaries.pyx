# distutils: sources = shared/squigpipe/_core/viterbi.c
"""Checks a problem for the kernel in viterbi.c, and runs it without the GIL."""
cimport cython
from libc.stdint cimport int16_t, int32_t, int64_t, uint16_t

from .buffers cimport MAX_COORDINATE


cdef extern from "viterbi.h" nogil:
    enum:
        SQ_LEVEL_LIMIT, SQ_ANY_LEVEL, SQ_GAIN_SHIFT, SQ_MOST_COST, SQ_MOST_PULL, SQ_MOST_PENALTY

    ctypedef struct SqCosts:
        uint16_t cap, unknown, pull
        uint16_t brief[3]

    ctypedef struct SqProblem:
        const int16_t* raw
        int64_t samples
        int32_t centre, gain
        const int16_t* levels
        int64_t positions
        const int64_t* guide
        SqCosts costs

    bint sq_has_avx2()
    size_t sq_workspace_size(int64_t samples, int64_t positions)
    void sq_viterbi(const SqProblem* problem, bint use_avx2, void* workspace, int64_t* bounds)


LEVEL_LIMIT, ANY_LEVEL, GAIN_SHIFT = SQ_LEVEL_LIMIT, SQ_ANY_LEVEL, SQ_GAIN_SHIFT
MOST_PENALTY = SQ_MOST_PENALTY
HAS_AVX2 = sq_has_avx2()


def workspace_size(int64_t samples, int64_t positions):
    if not 0 <= positions <= samples <= MAX_COORDINATE:
        raise ValueError("samples or positions out of range")
    return sq_workspace_size(samples, positions)


cdef bint is_sound(const SqProblem* problem) noexcept nogil:
    cdef int64_t j, wrong = 0
    cdef int16_t level, wrong_level = 0
    for j in range(problem.positions):
        # Either sign shows a boundary that is out of range or too close to the one before.
        wrong |= problem.guide[j + 1] | <int64_t>(
            <size_t>problem.guide[j + 1] - <size_t>problem.guide[j] - 2
        )
    for j in range(problem.positions):
        level = problem.levels[j]
        wrong_level |= (level > <int16_t>SQ_LEVEL_LIMIT) | (
            (level < <int16_t>-SQ_LEVEL_LIMIT) & (level != <int16_t>SQ_ANY_LEVEL)
        )
    return wrong >= 0 and not wrong_level


@cython.boundscheck(False)
def fit_boundaries(
    const int16_t[::1] raw not None,
    int16_t centre,
    int32_t gain,
    const int16_t[::1] levels not None,
    const int64_t[::1] guide not None,
    costs,
    unsigned char[::1] workspace not None,
    int64_t[::1] bounds not None,
    bint use_avx2,
    int64_t stretch=0,
):
    cdef SqProblem problem
    cdef SqCosts* cost = &problem.costs
    cdef bint sound
    cdef int64_t first = 0
    cost.cap, cost.unknown, cost.pull, cost.brief[0], cost.brief[1], cost.brief[2] = costs
    if (
        max(cost.cap, cost.unknown) > SQ_MOST_COST
        or cost.pull > SQ_MOST_PULL
        or max(cost.brief[0], cost.brief[1], cost.brief[2]) > SQ_MOST_PENALTY
        or gain <= 0
    ):
        raise ValueError("a cost or the gain is out of range")
    if use_avx2 and not sq_has_avx2():
        raise ValueError("this processor lacks AVX2")
    if not 1 < levels.shape[0] + 1 == guide.shape[0] == bounds.shape[0]:
        raise ValueError("there must be levels, and one boundary more")
    cdef int64_t start = guide[0], end = guide[levels.shape[0]]
    if not 0 <= start < end <= raw.shape[0]:
        raise ValueError("the guide is out of range")
    if workspace.shape[0] < workspace_size(end - start, levels.shape[0]):
        raise ValueError("the workspace is too small")
    if stretch < 0 or levels.shape[0] % (stretch or 1):
        raise ValueError("the stretches do not add up to the levels")
    problem.centre, problem.gain = centre, gain
    problem.levels, problem.positions, problem.guide = &levels[0], levels.shape[0], &guide[0]
    with nogil:
        sound = is_sound(&problem)
        problem.positions = stretch or levels.shape[0]
        while sound and first < levels.shape[0]:
            problem.levels, problem.guide = &levels[first], &guide[first]
            problem.raw = &raw[guide[first]]
            problem.samples = guide[first + problem.positions] - guide[first]
            sq_viterbi(&problem, use_avx2, &workspace[0], &bounds[first])
            first += problem.positions
    if not sound:
        raise ValueError("the guide or a level is out of range")
