"""Bindings to csrc/permute, whose headers describe the arrays."""

from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t

from arealfast._kernels.runtime cimport Run, af_run, af_status

cdef extern from "permute/observe.h" nogil:
    ctypedef struct af_links:
        int32_t n
        const int32_t *indptr
        const int32_t *indices
        const double *weights

    ctypedef enum af_form:
        AF_PRODUCT
        AF_DIFFERENCE
        AF_LINEAR

    ctypedef struct af_groups:
        int32_t count
        const int32_t *starts
        const int32_t *sites
        const int32_t *firsts
        const int32_t *codes

    ctypedef struct af_pairs:
        int32_t n
        int64_t count
        int32_t *ends
        double *weights
        double *forward
        int32_t *sites
        int32_t *slots
        af_groups groups

    ctypedef struct af_columns:
        int64_t count
        const double *values
        int64_t row_step
        int64_t column_step
        const int64_t *starts
        const int32_t *rows

    ctypedef struct af_slot_sums:
        pass

    ctypedef struct af_powers:
        pass

    ctypedef struct af_observed:
        double *sums
        af_powers *powers

    af_status af_fold(af_run *, const af_links *, double, af_pairs *, af_slot_sums *)
    af_status af_observe(
        af_run *, const af_pairs *, af_form, const af_columns *, af_observed, double *
    )

cdef extern from "permute/sparse.h" nogil:
    ctypedef struct af_sparse_test:
        af_pairs pairs
        const af_slot_sums *slot_sums
        af_form form
        af_columns columns
        int64_t permutations
        uint64_t key
        af_observed observed
        double *sums

    af_status af_permute_sparse(af_run *, const af_sparse_test *)

cdef extern from "permute/dots.h" nogil:
    ctypedef struct af_dot_test:
        int32_t n
        af_groups groups
        const double *fixed
        af_columns columns
        int64_t permutations
        uint64_t key
        double *sums

    af_status af_permute_dots(af_run *, const af_dot_test *)

cdef extern from "permute/classes.h" nogil:
    ctypedef struct af_class_test:
        af_pairs pairs
        int32_t classes
        const int32_t *codes
        int64_t first
        int64_t count
        uint64_t key
        double *sums

    af_status af_count_joins(af_run *, const af_class_test *)

cdef extern from "permute/global.h" nogil:
    ctypedef struct af_twister:
        pass

    ctypedef struct af_global_test:
        af_pairs pairs
        int64_t form_count
        const int32_t *forms
        int64_t variables
        const double *values
        int64_t permutations
        uint64_t key
        af_twister *twister
        double *sums

    af_status af_permute(af_run *, const af_global_test *)

cdef extern from "permute/replay.h" nogil:
    af_status af_replay_heads(af_run *, af_twister *, int32_t, int64_t, int32_t, int32_t *)

cdef extern from "permute/local.h" nogil:
    ctypedef enum af_tail_rule:
        AF_NO_RULE
        AF_EQUAL_TAILS
        AF_FAR_FROM_MEAN

    ctypedef struct af_site_result:
        pass

    ctypedef struct af_local_test:
        af_links links
        af_form form
        af_groups groups
        const double *values
        double spread
        int64_t permutations
        uint64_t key
        const int32_t *table
        int64_t table_width
        bint with_moments
        af_tail_rule rule
        af_site_result *results
        double *draws
        const double *offsets
        const double *factors

    af_status af_permute_locally(af_run *, const af_local_test *)

cdef extern from "permute/lags.h" nogil:
    ctypedef struct af_bands:
        int32_t n
        int32_t count
        af_groups groups
        const double *limits
        bint cumulative
        double *weights
        double *inflows
        double *mutual
        int64_t *pairs
        af_form form
        int64_t variables
        const double *values
        int64_t permutations
        uint64_t key
        double *sums

    ctypedef struct af_pair_block:
        int32_t first_row
        int32_t rows
        int32_t *indptr
        int32_t *indices
        double *lengths
        double *returns

    af_status af_add_block(af_run *, af_bands *, const af_pair_block *)
    af_status af_find_lags(
        af_run *, const af_links *, const af_links *, int32_t, int64_t, af_pair_block *
    )

LINEAR = <int>AF_LINEAR
PRODUCT = <int>AF_PRODUCT
DIFFERENCE = <int>AF_DIFFERENCE
NO_RULE = <int>AF_NO_RULE
EQUAL_TAILS = <int>AF_EQUAL_TAILS
FAR_FROM_MEAN = <int>AF_FAR_FROM_MEAN


cdef af_links as_links(matrix) except *:
    cdef const int32_t[::1] indptr = matrix.indptr, indices = matrix.indices
    cdef const double[::1] weights = matrix.data
    return af_links(len(indptr) - 1, &indptr[0], &indices[0], &weights[0])


cdef const int32_t *first_item(const int32_t[::1] items) noexcept:
    if items is None:
        return NULL
    return &items[0]


cdef af_groups as_groups(groups) except *:
    return af_groups(
        groups.count, first_item(groups.starts), first_item(groups.sites),
        first_item(groups.firsts), first_item(groups.codes),
    )


cdef af_pairs as_pairs(pairs) except *:
    cdef int32_t[:, ::1] ends = pairs.ends
    cdef double[::1] weights = pairs.weights, forward = pairs.forward
    cdef int32_t[::1] sites = pairs.sites, slots = pairs.slots
    cdef double *one_way = NULL if forward is None else &forward[0]
    return af_pairs(
        len(sites), len(weights), &ends[0, 0], &weights[0], one_way, &sites[0], &slots[0],
        as_groups(pairs.groups),
    )


cdef af_columns as_columns(columns) except *:
    cdef const double[:, :] values = columns.values
    cdef const int64_t[::1] starts = columns.starts
    if starts is None:
        return af_columns(
            values.shape[1], &values[0, 0], values.strides[0] // 8, values.strides[1] // 8, NULL,
            NULL,
        )
    return af_columns(len(starts) - 1, &values[0, 0], 1, 0, &starts[0], first_item(columns.rows))


cdef af_observed as_observed(observed) except *:
    cdef double[::1] sums = observed.sums
    cdef double[:, :, ::1] powers = observed.powers
    return af_observed(&sums[0], <af_powers *>&powers[0, 0, 0])


def fold(matrix, double scale, pairs, double[:, ::1] sums):
    """Fill the arrays of `pairs`, and return the number of pairs."""
    cdef af_links links = as_links(matrix)
    cdef af_pairs folded = as_pairs(pairs)
    cdef Run run = Run()
    cdef af_status status
    with nogil:
        status = af_fold(&run.c, &links, scale, &folded, <af_slot_sums *>&sums[0, 0])
    run.finish(status)
    return folded.count


def observe(pairs, int form, columns, observed, double[:, ::1] centred, int workers):
    cdef af_pairs folded = as_pairs(pairs)
    cdef af_columns table = as_columns(columns)
    cdef af_observed found = as_observed(observed)
    cdef double *kept = NULL if centred is None else &centred[0, 0]
    cdef Run run = Run(workers)
    cdef af_status status
    with nogil:
        status = af_observe(&run.c, &folded, <af_form>form, &table, found, kept)
    run.finish(status)


def simulate_sparse(
    pairs, int form, columns, uint64_t key, observed, double[:, ::1] sums, int workers, advance
):
    cdef const double[:, ::1] slot_sums = pairs.slot_sums
    cdef af_sparse_test test = af_sparse_test(
        as_pairs(pairs), <const af_slot_sums *>&slot_sums[0, 0], <af_form>form,
        as_columns(columns), sums.shape[1], key, as_observed(observed), &sums[0, 0],
    )
    cdef Run run = Run(workers, advance)
    cdef af_status status
    with nogil:
        status = af_permute_sparse(&run.c, &test)
    run.finish(status)


def simulate_dots(
    groups, const double[:, ::1] fixed, columns, uint64_t key, double[:, ::1] sums, int workers,
    advance,
):
    cdef af_dot_test test = af_dot_test(
        fixed.shape[1], as_groups(groups), &fixed[0, 0], as_columns(columns), sums.shape[1], key,
        &sums[0, 0],
    )
    cdef Run run = Run(workers, advance)
    cdef af_status status
    with nogil:
        status = af_permute_dots(&run.c, &test)
    run.finish(status)


def count_joins(
    pairs, const int32_t[::1] codes, int64_t first, uint64_t key, double[:, :, ::1] sums,
    int workers, advance,
):
    cdef af_class_test test = af_class_test(
        as_pairs(pairs), sums.shape[1], &codes[0], first, sums.shape[0], key, &sums[0, 0, 0]
    )
    cdef Run run = Run(workers, advance)
    cdef af_status status
    with nogil:
        status = af_count_joins(&run.c, &test)
    run.finish(status)


def simulate(
    pairs, const int32_t[::1] forms, const double[:, ::1] values, uint64_t key,
    uint32_t[::1] twister, double[:, :, ::1] sums, int workers, advance,
):
    cdef af_global_test test = af_global_test(
        as_pairs(pairs), len(forms), &forms[0], len(values), &values[0, 0], sums.shape[2], key,
        NULL, &sums[0, 0, 0],
    )
    if twister is not None:
        test.twister = <af_twister *>&twister[0]
    cdef Run run = Run(workers, advance)
    cdef af_status status
    with nogil:
        status = af_permute(&run.c, &test)
    run.finish(status)


def replay_heads(uint32_t[::1] twister, int32_t n, int32_t[:, ::1] table, int workers):
    cdef Run run = Run(workers)
    cdef af_status status
    with nogil:
        status = af_replay_heads(
            &run.c, <af_twister *>&twister[0], n, table.shape[0], table.shape[1], &table[0, 0]
        )
    run.finish(status)


def simulate_locally(
    matrix, int form, groups, const double[::1] values, double spread, int64_t permutations,
    uint64_t key, const int32_t[:, ::1] table, bint with_moments, int rule, double[:, ::1] results,
    double[:, ::1] draws, const double[::1] offsets, const double[::1] factors, int workers,
    advance,
):
    cdef af_local_test test = af_local_test(
        as_links(matrix), <af_form>form, as_groups(groups), &values[0], spread, permutations, key,
        NULL, 0, with_moments, <af_tail_rule>rule, <af_site_result *>&results[0, 0], NULL, NULL,
        NULL,
    )
    if table is not None:
        test.table, test.table_width = &table[0, 0], table.shape[1]
    if factors is not None:
        test.offsets, test.factors = &offsets[0], &factors[0]
    if draws is not None:
        test.draws = &draws[0, 0]
    cdef Run run = Run(workers, advance)
    cdef af_status status
    with nogil:
        status = af_permute_locally(&run.c, &test)
    run.finish(status)


cdef af_pair_block as_block(block) except *:
    cdef int32_t[::1] indptr = block.indptr, indices = block.indices
    cdef double[::1] lengths = block.lengths, returns = block.returns
    cdef double *back = NULL if returns is None else &returns[0]
    return af_pair_block(
        block.first_row, len(indptr) - 1, &indptr[0], &indices[0], &lengths[0], back
    )


def add_block(bands, block, int form, uint64_t key, int workers, advance):
    cdef const double[::1] limits = bands.limits
    cdef const double[:, ::1] values = bands.values
    cdef double[:, ::1] weights = bands.weights, inflows = bands.inflows, mutual = bands.mutual
    cdef double[:, :, ::1] sums = bands.sums
    cdef int64_t[::1] pairs = bands.new_pairs
    cdef af_bands state = af_bands(
        values.shape[1], len(limits), as_groups(bands.groups), &limits[0], bands.cumulative,
        &weights[0, 0], &inflows[0, 0], &mutual[0, 0], &pairs[0], <af_form>form, len(values),
        &values[0, 0], sums.shape[1] - 1, key, &sums[0, 0, 0],
    )
    cdef af_pair_block rows = as_block(block)
    cdef Run run = Run(workers, advance)
    cdef af_status status
    with nogil:
        status = af_add_block(&run.c, &state, &rows)
    run.finish(status)


def find_lags(matrix, transpose, int32_t depth, int64_t most, block):
    """Fill the arrays of `block`, and return the number of rows."""
    cdef af_links links = as_links(matrix), reverse
    cdef af_links *backwards = NULL
    if transpose is not None:
        reverse = as_links(transpose)
        backwards = &reverse
    cdef af_pair_block rows = as_block(block)
    cdef Run run = Run()
    cdef af_status status
    with nogil:
        status = af_find_lags(&run.c, &links, backwards, depth, most, &rows)
    run.finish(status)
    return rows.rows
