"""Checks problems for the kernel in viterbi.c, and runs them without the GIL."""
cimport cython
from libc.math cimport isnan
from libc.stdint cimport int16_t, int32_t, int64_t, uint16_t, uint32_t

from .buffers cimport MAX_COORDINATE


cdef extern from "viterbi.h" nogil:
    enum:
        SQ_LEVEL_LIMIT, SQ_ANY_LEVEL, SQ_GAIN_SHIFT, SQ_MAX_COST, SQ_MAX_PULL, SQ_MAX_PENALTY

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

    int sq_count_kernels()
    const char* sq_kernel_name(int kernel)
    size_t sq_workspace_size(int64_t samples, int64_t positions)
    void sq_viterbi(const SqProblem* problem, int kernel, void* workspace, int64_t* bounds)


cdef enum:
    STEP = 16  # a loop of fixed length spares a guess at where each position ends
    WIDEST = 32  # positions of a window

LEVEL_LIMIT, ANY_LEVEL, GAIN_SHIFT = SQ_LEVEL_LIMIT, SQ_ANY_LEVEL, SQ_GAIN_SHIFT
MAX_PENALTY = SQ_MAX_PENALTY
KERNELS = [sq_kernel_name(number).decode() for number in range(sq_count_kernels())]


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


cdef int set_up(SqProblem* problem, int16_t centre, int32_t gain, costs, int kernel) except -1:
    cdef SqCosts* cost = &problem.costs
    cost.cap, cost.unknown, cost.pull, cost.brief[0], cost.brief[1], cost.brief[2] = costs
    if (
        max(cost.cap, cost.unknown) > SQ_MAX_COST
        or cost.pull > SQ_MAX_PULL
        or max(cost.brief[0], cost.brief[1], cost.brief[2]) > SQ_MAX_PENALTY
        or gain <= 0
    ):
        raise ValueError("a cost or the gain is out of range")
    if not 0 <= kernel < sq_count_kernels():
        raise ValueError("the kernel's number is out of range")
    problem.centre, problem.gain = centre, gain
    return 0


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
    int kernel,
):
    cdef SqProblem problem
    cdef bint sound
    set_up(&problem, centre, gain, costs, kernel)
    if not 1 < levels.shape[0] + 1 == guide.shape[0] == bounds.shape[0]:
        raise ValueError("there must be levels, and one boundary more")
    cdef int64_t start = guide[0], end = guide[levels.shape[0]]
    if not 0 <= start < end <= raw.shape[0]:
        raise ValueError("the guide is out of range")
    if workspace.shape[0] < workspace_size(end - start, levels.shape[0]):
        raise ValueError("the workspace is too small")
    problem.raw, problem.samples = &raw[start], end - start
    problem.levels, problem.positions, problem.guide = &levels[0], levels.shape[0], &guide[0]
    with nogil:
        sound = is_sound(&problem)
        if sound:
            sq_viterbi(&problem, kernel, &workspace[0], &bounds[0])
    if not sound:
        raise ValueError("the guide or a level is out of range")


cdef inline int16_t as_level(double value) noexcept nogil:
    cdef double limit = SQ_LEVEL_LIMIT
    return <int16_t>SQ_ANY_LEVEL if isnan(value) else <int16_t>max(min(value, limit), -limit)


cdef int64_t misfit(
    const int16_t* samples, const int64_t* bounds, const int16_t* levels, int64_t count,
    int16_t cap, int16_t* expected,
) noexcept nogil:
    """`expected` is scratch, for the samples and a step more."""
    cdef int64_t total = 0, j, t, lane
    cdef int16_t distance, level
    for j in range(count):
        level, t = levels[j], bounds[j]
        while t < bounds[j + 1]:
            for lane in range(STEP):
                expected[t + lane] = level
            t += STEP
    for t in range(bounds[count]):
        distance = max(min(<int16_t>(samples[t] - expected[t]), cap), <int16_t>-cap)
        total += <uint32_t>(distance * distance)
    return total


@cython.boundscheck(False)
@cython.wraparound(False)
def refit_windows(
    const int16_t[::1] samples not None,
    const int32_t[:, ::1] dwells not None,
    const float[:, :] old not None,
    const double[:, :] new not None,
    double unit,
    costs,
    uint16_t cap,
    unsigned char[::1] workspace not None,
    double[:, ::1] out not None,
    int kernel,
):
    cdef SqProblem problem
    cdef int64_t[WIDEST + 1] given, guide, bounds
    cdef int16_t[WIDEST] old_levels, levels
    cdef int64_t count = dwells.shape[0], width = dwells.shape[1], done = 0, row, j, t, total
    cdef int64_t* sums = <int64_t*>(<size_t>&workspace[0] + 7 & -8)
    set_up(&problem, 0, 1 << SQ_GAIN_SHIFT, costs, kernel)
    if not (count == old.shape[0] == new.shape[0] == out.shape[0] and 0 < cap <= SQ_LEVEL_LIMIT):
        raise ValueError("the windows differ in number, or the cap is out of range")
    if not 0 < width == old.shape[1] == new.shape[1] == out.shape[1] - 1 <= WIDEST:
        raise ValueError("the windows differ in width, or are too wide")
    problem.positions, problem.guide, problem.levels = width, guide, levels
    given[0] = guide[0] = 0
    for row in range(count):
        for j in range(width):
            given[j + 1] = given[j] + max(dwells[row, j], 1)
            old_levels[j], levels[j] = as_level(old[row, j] * unit), as_level(new[row, j] * unit)
        if not 2 * width <= given[width] <= samples.shape[0] - done:
            raise ValueError("a window has too few samples, or lies outside them")
        for j in range(1, width + 1):  # the kernel needs them two apart
            guide[j] = min(max(given[j], guide[j - 1] + 2), given[width] - 2 * (width - j))
        problem.raw, problem.samples = &samples[done], given[width]
        # Twice what the kernel needs is enough for `sums` too, which come after it.
        if <size_t>workspace.shape[0] < sq_workspace_size(2 * given[width], width):
            raise ValueError("the workspace is too small")
        sq_viterbi(&problem, kernel, &workspace[0], bounds)
        sums[0] = 0
        for t in range(given[width]):
            sums[t + 1] = sums[t] + problem.raw[t]
        for j in range(width):
            total = sums[bounds[j + 1]] - sums[bounds[j]]
            out[row, j] = total / (unit * (bounds[j + 1] - bounds[j]))
        total = misfit(problem.raw, given, old_levels, width, cap, <int16_t*>sums)
        total -= misfit(problem.raw, bounds, levels, width, cap, <int16_t*>sums)
        out[row, width] = total / (<double>cap * cap)
        done += given[width]
