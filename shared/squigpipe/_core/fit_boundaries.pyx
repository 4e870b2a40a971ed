"""Checks the arguments of the kernels in viterbi.c and local.c, and calls them."""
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


cdef extern from "local.h" nogil:
    enum:
        SQ_MAX_LOCAL_COST, SQ_MAX_BEAM, SQ_ENTRY_WIDTH

    ctypedef struct SqLocalCosts:
        int16_t cap, step, skip, change, null_cap, beam, drop

    ctypedef struct SqLocalProblem:
        const int16_t* blocks
        int64_t block_count
        int32_t centre, gain
        const int16_t* levels
        int64_t positions
        int16_t correlation
        SqLocalCosts costs

    ctypedef struct SqLocalAlignment:
        int64_t first, stop, gain

    size_t sq_local_workspace_size(int64_t blocks)
    SqLocalAlignment sq_align_locally(
        const SqLocalProblem* problem, int kernel, void* workspace, int64_t* bounds
    )


cdef enum:
    STEP = 16  # samples written at a time; a fixed count avoids a mispredicted branch per position
    MAX_WIDTH = 32  # the most positions that `refit_windows` realigns around one base

LEVEL_LIMIT = SQ_LEVEL_LIMIT
ANY_LEVEL = SQ_ANY_LEVEL
GAIN_FRACTION_BITS = SQ_GAIN_SHIFT
MAX_PENALTY = SQ_MAX_PENALTY
ENTRY_WIDTH = SQ_ENTRY_WIDTH
MAX_BEAM = SQ_MAX_BEAM
KERNELS = [sq_kernel_name(number).decode() for number in range(sq_count_kernels())]


def fit_workspace_bytes(int64_t samples, int64_t positions):
    if not 0 <= positions <= samples <= MAX_COORDINATE:
        raise ValueError("samples or positions out of range")
    return sq_workspace_size(samples, positions)


cdef bint is_valid_problem(const SqProblem* problem) noexcept nogil:
    """True if the rough input boundaries rise by at least 2, and every level is in range."""
    cdef int64_t j
    cdef int64_t sign_bits = 0
    cdef int16_t level
    cdef int16_t has_bad_level = 0
    for j in range(problem.positions):
        # The sign bit gets set by a boundary that is negative, or too close to the previous one.
        sign_bits |= problem.guide[j + 1] | <int64_t>(
            <size_t>problem.guide[j + 1] - <size_t>problem.guide[j] - 2
        )
    for j in range(problem.positions):
        level = problem.levels[j]
        has_bad_level |= (level > <int16_t>SQ_LEVEL_LIMIT) | (
            (level < <int16_t>-SQ_LEVEL_LIMIT) & (level != <int16_t>SQ_ANY_LEVEL)
        )
    return sign_bits >= 0 and not has_bad_level


cdef int set_parameters(
    SqProblem* problem, int16_t centre, int32_t gain, costs, int kernel
) except -1:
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
    problem.centre = centre
    problem.gain = gain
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
    cdef bint is_valid
    set_parameters(&problem, centre, gain, costs, kernel)
    if not 1 < levels.shape[0] + 1 == guide.shape[0] == bounds.shape[0]:
        raise ValueError("there must be levels, and one boundary more")
    cdef int64_t start = guide[0], end = guide[levels.shape[0]]
    if not 0 <= start < end <= raw.shape[0]:
        raise ValueError("the guide is out of range")
    if workspace.shape[0] < fit_workspace_bytes(end - start, levels.shape[0]):
        raise ValueError("the workspace is too small")
    problem.raw = &raw[start]
    problem.samples = end - start
    problem.levels = &levels[0]
    problem.positions = levels.shape[0]
    problem.guide = &guide[0]
    with nogil:
        is_valid = is_valid_problem(&problem)
        if is_valid:
            sq_viterbi(&problem, kernel, &workspace[0], &bounds[0])
    if not is_valid:
        raise ValueError("the guide or a level is out of range")


def local_workspace_bytes(int64_t blocks):
    if not 0 <= blocks <= MAX_COORDINATE:
        raise ValueError("the number of blocks is out of range")
    return sq_local_workspace_size(blocks)


@cython.boundscheck(False)
def align_locally(
    const int16_t[::1] blocks not None,
    int16_t centre,
    int32_t gain,
    const int16_t[::1] levels not None,
    int16_t correlation,
    costs,
    unsigned char[::1] workspace not None,
    int64_t[::1] bounds not None,
    int kernel,
):
    cdef SqLocalProblem problem
    cdef SqLocalAlignment found
    cdef SqLocalCosts* cost = &problem.costs
    cost.cap, cost.step, cost.skip, cost.change, cost.null_cap, cost.beam, cost.drop = costs
    if not (
        min(cost.cap, cost.change, cost.null_cap, cost.beam, cost.drop) >= 0
        and min(cost.step, cost.skip) >= -SQ_MAX_LOCAL_COST
        and max(cost.cap, cost.step, cost.skip, cost.change, cost.null_cap) <= SQ_MAX_LOCAL_COST
        and max(cost.beam, cost.drop) <= SQ_MAX_BEAM
        and 0 <= correlation <= 256
        and gain > 0
    ):
        raise ValueError("a cost, the gain or the correlation is out of range")
    if not 0 <= kernel < sq_count_kernels():
        raise ValueError("the kernel's number is out of range")
    if not (blocks.shape[0] and 1 < levels.shape[0] + 1 == bounds.shape[0]):
        raise ValueError("there must be blocks, levels, and one boundary more")
    if workspace.shape[0] < local_workspace_bytes(blocks.shape[0]):
        raise ValueError("the workspace is too small")
    problem.blocks = &blocks[0]
    problem.block_count = blocks.shape[0]
    problem.centre = centre
    problem.gain = gain
    problem.levels = &levels[0]
    problem.positions = levels.shape[0]
    problem.correlation = correlation
    with nogil:
        found = sq_align_locally(&problem, kernel, &workspace[0], &bounds[0])
    return found.first, found.stop, found.gain


cdef inline int16_t as_level(double value) noexcept nogil:
    cdef double limit = SQ_LEVEL_LIMIT
    return <int16_t>SQ_ANY_LEVEL if isnan(value) else <int16_t>max(min(value, limit), -limit)


cdef int64_t squared_error(
    const int16_t* samples, const int64_t* bounds, const int16_t* levels, int64_t count,
    int16_t cap, int16_t* expected,
) noexcept nogil:
    """Return the sum of the samples' squared distances from their levels, each capped at `cap`.

    `expected` is scratch space, with room for the samples and `STEP` more values.
    """
    cdef int64_t total = 0, j, t, lane
    cdef int16_t distance, level
    for j in range(count):
        level = levels[j]
        t = bounds[j]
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
    cdef int64_t[MAX_WIDTH + 1] old_bounds, guide, bounds
    cdef int16_t[MAX_WIDTH] old_levels, levels
    cdef int64_t count = dwells.shape[0]
    cdef int64_t width = dwells.shape[1]
    cdef int64_t done = 0
    cdef int64_t row, j, t, total
    # Running sums of the samples around one base. They reuse the workspace, aligned to 8 bytes.
    cdef int64_t* sums = <int64_t*>(<size_t>&workspace[0] + 7 & -8)
    set_parameters(&problem, 0, 1 << SQ_GAIN_SHIFT, costs, kernel)
    if not (count == old.shape[0] == new.shape[0] == out.shape[0] and 0 < cap <= SQ_LEVEL_LIMIT):
        raise ValueError("the windows differ in number, or the cap is out of range")
    if not 0 < width == old.shape[1] == new.shape[1] == out.shape[1] - 1 <= MAX_WIDTH:
        raise ValueError("the windows differ in width, or are too wide")
    problem.positions = width
    problem.guide = guide
    problem.levels = levels
    old_bounds[0] = guide[0] = 0
    for row in range(count):
        for j in range(width):
            old_bounds[j + 1] = old_bounds[j] + max(dwells[row, j], 1)
            old_levels[j] = as_level(old[row, j] * unit)
            levels[j] = as_level(new[row, j] * unit)
        if not 2 * width <= old_bounds[width] <= samples.shape[0] - done:
            raise ValueError("a window has too few samples, or lies outside them")
        for j in range(1, width + 1):  # the kernel needs boundaries at least two samples apart
            guide[j] = min(
                max(old_bounds[j], guide[j - 1] + 2), old_bounds[width] - 2 * (width - j)
            )
        problem.raw = &samples[done]
        problem.samples = old_bounds[width]
        # A workspace for twice the samples is also large enough for `sums`.
        if <size_t>workspace.shape[0] < sq_workspace_size(2 * old_bounds[width], width):
            raise ValueError("the workspace is too small")
        sq_viterbi(&problem, kernel, &workspace[0], bounds)
        sums[0] = 0
        for t in range(old_bounds[width]):
            sums[t + 1] = sums[t] + problem.raw[t]
        for j in range(width):
            total = sums[bounds[j + 1]] - sums[bounds[j]]
            out[row, j] = total / (unit * (bounds[j + 1] - bounds[j]))
        total = squared_error(problem.raw, old_bounds, old_levels, width, cap, <int16_t*>sums)
        total -= squared_error(problem.raw, bounds, levels, width, cap, <int16_t*>sums)
        out[row, width] = total / (<double>cap * cap)
        done += old_bounds[width]
