//! The table of costs, in processor cycles.
//!
//! Choices between strategies use these counts and never the clock, so that one seed gives one answer.
//! They were fitted to timings of the benchmark's sets on AVX2, and are good to a factor of about two.

/// Less work than this stays on one thread: starting one takes about 0.2 ms, and waking it 0.05 ms.
pub(crate) const WORTH_STARTING_THREADS: f64 = 1e7;
pub(crate) const WORTH_WAKING_THREADS: f64 = 2e5;
/// The least work in one thread's part of a sweep, and in one round of a lane.
pub(crate) const LEAST_PART: f64 = 4e5;
pub(crate) const LEAST_ROUND: f64 = 3e5;
/// Work that nobody waits for: about a third of a millisecond.
pub(crate) const NEGLIGIBLE: f64 = 1e6;

/// To clear and merge one number of a part's result.
pub(crate) const MERGE: f64 = 3.0;
/// The same for a number of a matrix, of which only half is used, and for one in single precision.
pub(crate) const MERGE_MATRIX: f64 = 1.5;
pub(crate) const MERGE_SINGLE: f64 = 0.7;
/// For each byte of the rows: to make a narrow copy, and to wait for memory in an epoch without one.
pub(crate) const NARROW_COPY: f64 = 0.5;
pub(crate) const MEMORY_WAIT: f64 = 0.25;
/// For each byte, to transpose a dense matrix, and a sparse one. Page faults are a third of it.
pub(crate) const TRANSPOSE_DENSE: f64 = 1.0;
pub(crate) const TRANSPOSE_SPARSE: f64 = 3.0;
/// One output's slack, most of it logarithms.
pub(crate) const SLACK: f64 = 80.0;
/// One output's part of a row's chance of being sampled.
pub(crate) const SAMPLING: f64 = 12.0;
/// The share of a pass that the rows' norms in a diagonal metric take.
pub(crate) const NORMS_SHARE: f64 = 0.6;
/// Of an iteration of `newton`, for each weight.
pub(crate) const NEWTON_WEIGHT: f64 = 60.0;

/// The passes of a quick fit.
pub(crate) const LEAST_FIT_PASSES: f64 = 5.0;

/// One row of a pass: its scores, its loss, and its part of the gradient.
pub(crate) fn pass_row(entries: f64, stride: usize, dense: bool) -> f64 {
    let each = match (stride, dense) {
        (1, true) => 1.0,
        (1, false) => 2.5,
        (_, true) => 0.35 * stride as f64,
        (_, false) => 0.7 * stride as f64,
    };
    20.0 + 12.0 * stride as f64 + each * entries
}

/// One visit of a dual method to an original row, which a pass reads in `pass_row` cycles.
pub(crate) fn dual_visit(pass_row: f64, stride: usize, accelerated: bool) -> f64 {
    pass_row * if accelerated { 1.5 } else { 1.2 } + 120.0 + 40.0 * stride as f64
}

/// One visit to a narrow row of `blocks` blocks of eight columns.
pub(crate) fn block_visit(blocks: f64, outputs: usize) -> f64 {
    (4.0 + 1.2 * outputs as f64) * blocks + narrow_dual(outputs)
}

/// One visit to a narrow row of `singles` separate entries.
pub(crate) fn single_visit(singles: f64, outputs: usize) -> f64 {
    (1.5 + 2.5 * outputs.div_ceil(8) as f64) * singles + narrow_dual(outputs)
}

fn narrow_dual(outputs: usize) -> f64 {
    130.0 + 25.0 * outputs as f64
}

/// A Gram matrix that skips zeros, of `rows` rows with `entries` among its `columns`.
pub(crate) fn sparse_gram(rows: f64, entries: f64, columns: f64) -> f64 {
    rows * (150.0 + 0.5 * columns + entries * (12.0 + 0.08 * columns))
}

/// A Cholesky factor.
pub(crate) fn factor(size: f64) -> f64 {
    size * size * (6.0 + 0.03 * size)
}

/// A solve with that factor.
pub(crate) fn substitution(size: f64) -> f64 {
    2.0 * size * size
}

/// One sweep of coordinate steps on a dense Hessian, in which `moving` variables change.
pub(crate) fn hessian_sweep(size: f64, moving: f64) -> f64 {
    size * (20.0 + 0.5 * moving)
}

/// A Gram matrix by a dense product, in double precision or in single.
pub(crate) fn dense_gram(rows: f64, columns: f64, single: bool) -> f64 {
    rows * (10.0 + columns * (2.0 + columns * if single { 0.036 } else { 0.07 }))
}

/// A Gram matrix from each pair of a row's entries.
pub(crate) fn paired_gram(rows: f64, entries: f64) -> f64 {
    rows * (30.0 + entries * (8.0 + 1.5 * entries))
}

/// One row of a table's Gram matrix, given its columns of numbers, and of small and large categories.
pub(crate) fn table_gram_row(numbers: f64, small: f64, large: f64) -> f64 {
    let bundles = (0.5 * small).ceil();
    10.0 + numbers * (3.0 + 0.12 * numbers)
        + bundles * (4.0 + 0.6 * numbers + 1.5 * bundles)
        + large * (15.0 + 0.6 * numbers + 3.0 * small)
}

/// One row of a pair of large categories, to find its entry or to add to it.
pub(crate) const COUPLING: f64 = 10.0;

/// A product with some large levels' `couplings` and their `cells` in the dense block, and its transpose.
pub(crate) fn level_products(couplings: f64, cells: f64) -> f64 {
    4.0 * couplings + cells
}

/// Conjugate gradients between large categories, with this many `couplings`, and `cells` in the dense blocks.
pub(crate) fn coupled_solve(couplings: f64, cells: f64) -> f64 {
    const ITERATIONS: f64 = 20.0;
    ITERATIONS * level_products(couplings, cells)
}

/// To pick the non-zeros out of one dense value.
pub(crate) const SIFTING: f64 = 3.0;
/// One entry and output of a pass in extended precision.
pub(crate) const EXTENDED: f64 = 40.0;
/// An eigendecomposition, in Cholesky factors of its size.
pub(crate) const EIGEN_IN_FACTORS: f64 = 25.0;
/// A QR factorisation, in dense Gram matrices.
pub(crate) const QR_IN_GRAMS: f64 = 5.0;
/// A fit that takes less than this, about 30 ms, is worth making exact whatever else is quicker.
pub(crate) const BRIEF: f64 = 1e8;

/// One stored value of a column, in a product with one vector.
pub(crate) fn column_entry(dense: bool) -> f64 {
    if dense { 0.4 } else { 1.5 }
}

/// A Cholesky factor that grows by one variable at a time.
pub(crate) fn grown_factor(size: f64) -> f64 {
    size * size * (15.0 + 0.07 * size)
}

/// Newton steps that take less than this, about 5 ms, are taken whatever the fit has cost.
pub(crate) const FINISHING: f64 = 1.5e7;

/// What a step may take, about a second, if the passes would otherwise run out.
pub(crate) const RESCUE: f64 = 3e9;

/// To add the non-zeros of a dense row to a gradient, once they are picked out.
pub(crate) fn sifted_row(columns: f64, non_zeros: f64, stride: usize) -> f64 {
    SIFTING * columns + 0.35 * non_zeros * stride as f64
}

/// One row's dual or one weight in an iteration of an interior-point solve.
pub(crate) const SEGMENT: f64 = 250.0;
/// About ten minutes. An exact method that would take longer gives way to a stochastic one.
pub(crate) const ENDURABLE: f64 = 2e12;
