//! Dense products and factorisations, which are faer's. Each runs on the calling thread, so that its
//! bits do not depend on the number of threads.

use bytemuck::Pod;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::matmul::triangular::BlockStructure;
use faer::{Accum, Mat, MatMut, MatRef, Par};
use reshuffle_kernels::Isa;

use super::vector::{dot, scale};

/// `f64`, or `f32` for a product that only has to be good enough to refine from.
pub(crate) trait Real: faer::traits::RealField + Pod + Default + Into<f64> {
    fn of(value: f64) -> Self;
}

impl Real for f64 {
    fn of(value: f64) -> Self {
        value
    }
}

impl Real for f32 {
    fn of(value: f64) -> Self {
        value as f32
    }
}

/// `into += a b`.
pub(crate) fn add_product<T: Real>(into: MatMut<'_, T>, a: MatRef<'_, T>, b: MatRef<'_, T>) {
    faer::linalg::matmul::matmul(into, Accum::Add, a, b, T::of(1.0), Par::Seq);
}

pub(crate) fn product(a: MatRef<'_, f64>, b: MatRef<'_, f64>) -> Mat<f64> {
    let mut product = Mat::zeros(a.nrows(), b.ncols());
    add_product(product.as_mut(), a, b);
    product
}

/// Adds `aᵀa` to the lower triangle.
pub(crate) fn add_square<T: Real>(into: MatMut<'_, T>, a: MatRef<'_, T>) {
    let (half, whole) = (BlockStructure::TriangularLower, BlockStructure::Rectangular);
    faer::linalg::matmul::triangular::matmul(
        into,
        half,
        Accum::Add,
        a.transpose(),
        whole,
        a,
        whole,
        T::of(1.0),
        Par::Seq,
    );
}

/// Copies the lower triangle to the upper.
pub(crate) fn mirror(mut matrix: MatMut<'_, f64>) {
    const BAND: usize = 32;
    let size = matrix.nrows();
    for first in (0..size).step_by(BAND) {
        for column in first..size {
            for row in first..column.min(first + BAND) {
                matrix[(row, column)] = matrix[(column, row)];
            }
        }
    }
}

/// The lower triangular `L` with `L Lᵀ = matrix`; none if rounding shows it not to be positive definite.
pub(crate) fn lower_factor(mut matrix: Mat<f64>) -> Option<Mat<f64>> {
    use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
    let mut scratch = MemBuffer::new(cholesky_in_place_scratch::<f64>(
        matrix.nrows(),
        Par::Seq,
        Default::default(),
    ));
    cholesky_in_place(
        matrix.as_mut(),
        Default::default(),
        Par::Seq,
        MemStack::new(&mut scratch),
        Default::default(),
    )
    .ok()?;
    (1..matrix.ncols()).for_each(|column| matrix.col_as_slice_mut(column)[..column].fill(0.0));
    Some(matrix)
}

/// `sides ← L⁻¹ sides`.
pub(crate) fn solve_lower(lower: MatRef<'_, f64>, sides: MatMut<'_, f64>) {
    faer::linalg::triangular_solve::solve_lower_triangular_in_place(lower, sides, Par::Seq);
}

/// `sides ← L⁻ᵀ sides`.
pub(crate) fn solve_transposed(lower: MatRef<'_, f64>, sides: MatMut<'_, f64>) {
    faer::linalg::triangular_solve::solve_upper_triangular_in_place(
        lower.transpose(),
        sides,
        Par::Seq,
    );
}

/// The eigenvalues of a symmetric matrix, rising, and its eigenvectors.
pub(crate) fn eigen(matrix: MatRef<'_, f64>) -> Option<(Vec<f64>, Mat<f64>)> {
    use faer::linalg::evd::{ComputeEigenvectors, self_adjoint_evd, self_adjoint_evd_scratch};
    let size = matrix.nrows();
    let (mut values, mut vectors) = (vec![0.0; size], Mat::zeros(size, size));
    let mut scratch = MemBuffer::new(self_adjoint_evd_scratch::<f64>(
        size,
        ComputeEigenvectors::Yes,
        Par::Seq,
        Default::default(),
    ));
    let diagonal = faer::ColMut::from_slice_mut(&mut values).as_diagonal_mut();
    self_adjoint_evd(
        matrix,
        diagonal,
        Some(vectors.as_mut()),
        Par::Seq,
        MemStack::new(&mut scratch),
        Default::default(),
    )
    .ok()?;
    Some((values, vectors))
}

/// The singular values of a square matrix, falling. `vectors` receives the right singular vectors.
pub(crate) fn singular(
    matrix: MatRef<'_, f64>,
    vectors: Option<MatMut<'_, f64>>,
) -> Option<Vec<f64>> {
    use faer::linalg::svd::{ComputeSvdVectors, svd, svd_scratch};
    let (size, none) = (matrix.nrows(), ComputeSvdVectors::No);
    let right = if vectors.is_some() { ComputeSvdVectors::Full } else { none };
    let mut scratch =
        MemBuffer::new(svd_scratch::<f64>(size, size, none, right, Par::Seq, Default::default()));
    let mut values = vec![0.0; size];
    let diagonal = faer::ColMut::from_slice_mut(&mut values).as_diagonal_mut();
    svd(matrix, diagonal, None, vectors, Par::Seq, MemStack::new(&mut scratch), Default::default())
        .ok()?;
    Some(values)
}

/// Replaces a matrix by the `R` of its QR factorisation, with rows of zeros below.
pub(crate) fn triangulate(mut matrix: MatMut<'_, f64>) {
    use faer::linalg::qr::no_pivoting::factor::{
        qr_in_place, qr_in_place_scratch, recommended_block_size,
    };
    let (rows, columns) = matrix.shape();
    let block = recommended_block_size::<f64>(rows, columns);
    let mut scratch = MemBuffer::new(qr_in_place_scratch::<f64>(
        rows,
        columns,
        block,
        Par::Seq,
        Default::default(),
    ));
    let mut reflections = Mat::zeros(block, rows.min(columns));
    qr_in_place(
        matrix.as_mut(),
        reflections.as_mut(),
        Par::Seq,
        MemStack::new(&mut scratch),
        Default::default(),
    );
    (0..columns.min(rows)).for_each(|column| {
        matrix.as_mut().col_mut(column).subrows_mut(column + 1, rows - column - 1).fill(0.0)
    });
}

/// Takes out of `vector` its part along the first `count` columns of `basis`, which are orthonormal.
pub(crate) fn project_out(basis: &Mat<f64>, count: usize, vector: &mut [f64]) {
    let isa = Isa::current();
    for column in (0..count).map(|column| basis.col_as_slice(column)) {
        isa.axpy(-isa.dot(column, vector), column, vector);
    }
}

/// Makes independent columns orthonormal.
pub(crate) fn orthonormalise(columns: &mut Mat<f64>) {
    for column in 0..columns.ncols() {
        let mut vector = columns.col_as_slice(column).to_vec();
        // The second time takes out what rounding left of the first.
        for _ in 0..2 {
            project_out(columns, column, &mut vector);
            scale(dot(&vector, &vector).sqrt().recip(), &mut vector);
        }
        columns.col_as_slice_mut(column).copy_from_slice(&vector);
    }
}

/// `matrix · vector`, without faer's scratch space.
pub(crate) fn times(matrix: &Mat<f64>, vector: &[f64]) -> Vec<f64> {
    let (isa, mut sum) = (Isa::current(), vec![0.0; matrix.nrows()]);
    for (column, &factor) in vector.iter().enumerate().filter(|entry| *entry.1 != 0.0) {
        isa.axpy(factor, matrix.col_as_slice(column), &mut sum);
    }
    sum
}
